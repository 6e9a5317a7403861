"""A scripted text-protocol server, for what no sound server does."""
import contextlib
import socketserver
import threading

BINARY_MAGIC = b"\x80"


@contextlib.contextmanager
def mock_server(answer):
    """Serves on loopback and yields its address.

    answer(words, data) gets a command's words and its data block, if it has one. It returns the bytes to
    send, or None to close the connection. A request in the binary protocol closes it too.
    """
    class Handler(socketserver.StreamRequestHandler):
        disable_nagle_algorithm = True

        def handle(self):
            with contextlib.suppress(ConnectionError):
                while self.rfile.peek(1)[:1] != BINARY_MAGIC and (words := self.rfile.readline().split()):
                    size = {b"set": 4, b"add": 4, b"ms": 2}.get(words[0])
                    reply = answer(words, self.rfile.read(int(words[size]) + 2)[:-2] if size else None)
                    if reply is None:
                        return
                    self.wfile.write(reply)

    class Server(socketserver.ThreadingTCPServer):
        daemon_threads = True
        request_queue_size = 128

    with Server(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()
