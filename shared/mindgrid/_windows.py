"""Calls to Windows for which Python has no function."""

import sys

if sys.platform == "win32":
    import ctypes
    from ctypes import byref, wintypes
    from functools import cache
    from pathlib import Path

    _TOKEN_QUERY, _TOKEN_USER = 8, 1
    _PROTECTED_ACCESS_LIST = 0x80000004
    _NO_ACCESS_LISTS = (1, 50)  # the errors of a file system that has none, such as FAT

    _kernel = ctypes.WinDLL("kernel32", use_last_error=True)
    _security = ctypes.WinDLL("advapi32", use_last_error=True)

    def allow_only_this_user(path: Path) -> None:
        """By SID, since a name may be the PC's own, or that of a domain user's local twin. Raises OSError."""
        rule = f"D:P(A;{'OICI' if path.is_dir() else ''};FA;;;{user_sid()})"
        descriptor = wintypes.LPVOID()
        _check(
            _security.ConvertStringSecurityDescriptorToSecurityDescriptorW(rule, 1, byref(descriptor), None)
        )
        try:
            done = _security.SetFileSecurityW(str(path), wintypes.DWORD(_PROTECTED_ACCESS_LIST), descriptor)
            _check(done or ctypes.get_last_error() in _NO_ACCESS_LISTS)
        finally:
            _kernel.LocalFree(descriptor)

    @cache
    def user_sid() -> str:
        token, size, text = wintypes.HANDLE(), wintypes.DWORD(), wintypes.LPWSTR()
        user = (wintypes.LPVOID * 32)()  # a pointer to the SID, and room for the SID itself
        _check(_security.OpenProcessToken(wintypes.HANDLE(-1), _TOKEN_QUERY, byref(token)))
        try:
            _check(_security.GetTokenInformation(token, _TOKEN_USER, user, ctypes.sizeof(user), byref(size)))
        finally:
            _kernel.CloseHandle(token)
        _check(_security.ConvertSidToStringSidW(wintypes.LPVOID(user[0]), byref(text)))
        return str(text.value)

    def short_name(path: str) -> str:
        """The path in DOS names, which are ASCII where the disk has them at all."""
        name = ctypes.create_unicode_buffer(1024)
        return name.value if 0 < _kernel.GetShortPathNameW(path, name, len(name)) < len(name) else path

    def _check(succeeded: object) -> None:
        if not succeeded:
            raise ctypes.WinError(ctypes.get_last_error())
