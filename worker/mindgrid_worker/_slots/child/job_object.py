"""On Windows a slot and all that it starts are in a job object, which no orphan can leave."""

import sys

if sys.platform == "win32":
    import ctypes
    import os
    from contextlib import suppress
    from ctypes import wintypes

    import psutil

    _PROCESS_ID_LIST, _EXTENDED_LIMITS = 3, 9
    _KILL_ON_CLOSE, _DIE_ON_UNHANDLED_EXCEPTION = 0x2000, 0x400
    _MOST_PROCESSES = 4096

    class _Limits(ctypes.Structure):
        """JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only the flags are used."""

        _fields_ = (
            ("times", ctypes.c_int64 * 2),
            ("flags", wintypes.DWORD),
            ("working_set", ctypes.c_size_t * 2),
            ("processes", wintypes.DWORD),
            ("affinity", ctypes.c_size_t),
            ("classes", wintypes.DWORD * 2),
            ("io", ctypes.c_uint64 * 6),
            ("memory", ctypes.c_size_t * 4),
        )

    class _ProcessIds(ctypes.Structure):
        _fields_ = (
            ("assigned", wintypes.DWORD),
            ("listed", wintypes.DWORD),
            ("ids", ctypes.c_size_t * _MOST_PROCESSES),
        )

    _kernel = ctypes.WinDLL("kernel32")
    _kernel.CreateJobObjectW.restype = wintypes.HANDLE
    _job = wintypes.HANDLE()

    def enter() -> None:
        """Its one handle closes with this process, which ends the others. A crash opens no dialog."""
        _job.value = _kernel.CreateJobObjectW(None, None)
        limits = _Limits(flags=_KILL_ON_CLOSE | _DIE_ON_UNHANDLED_EXCEPTION)
        _kernel.SetInformationJobObject(_job, _EXTENDED_LIMITS, ctypes.byref(limits), ctypes.sizeof(limits))
        _kernel.AssignProcessToJobObject(_job, wintypes.HANDLE(-1))  # -1 is this process

    def others() -> list[psutil.Process]:
        found, processes = _ProcessIds(), []
        _kernel.QueryInformationJobObject(
            _job, _PROCESS_ID_LIST, ctypes.byref(found), ctypes.sizeof(found), None
        )
        for pid in found.ids[: found.listed]:
            with suppress(psutil.Error):
                processes += [psutil.Process(pid)] if pid != os.getpid() else []
        return processes
