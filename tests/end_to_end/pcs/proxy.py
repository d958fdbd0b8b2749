"""An office's HTTP proxy: it forwards plain requests, and tunnels the others."""

import socket
import threading
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        url, body = urlsplit(self.path), self.rfile.read(int(self.headers["Content-Length"]))
        upstream = HTTPConnection(url.netloc)
        with suppress(OSError):
            upstream.request("POST", url.path, body, dict(self.headers))
            answer = upstream.getresponse()
            self.send_response(answer.status)
            self.end_headers()
            self.wfile.write(answer.read())
        upstream.close()

    def do_CONNECT(self):
        with suppress(OSError), socket.create_connection(tuple(self.path.split(":"))) as upstream:
            self.send_response(200)
            self.end_headers()
            threading.Thread(target=pump, args=(self.connection, upstream), daemon=True).start()
            pump(upstream, self.connection)

    def log_message(self, *_):
        pass


def pump(source, target):
    with suppress(OSError):
        while piece := source.recv(65536):
            target.sendall(piece)
        target.shutdown(socket.SHUT_WR)


@contextmanager
def proxy(address):
    """Its threads stay in the network namespace in which this is entered."""
    with ThreadingHTTPServer((address, 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://{address}:{server.server_port}"
        server.shutdown()
