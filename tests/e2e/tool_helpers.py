"""What the tests of ringcache-load and ringcache-ctl share."""
import contextlib
import os
import pty
import select
import subprocess
import termios

from harness import run, wait_until


def address_of(server):
    return f"127.0.0.1:{server.port}"


def staged(findings):
    """Leaves out the findings of `explain` that a loaded machine adds by really holding the server up."""
    of_the_machine = {"stalled": ("cpu_wait", "steal", "frozen", "swap", "throttled"),
                      "slow_requests": ("other_clients",)}
    return [each for each in findings if each["subject"] not in of_the_machine.get(each["name"], ())]


def with_password(password, variable="RINGCACHE_PASSWORD"):
    return {**os.environ, variable: password}


def tls_flags(certificates, *more):
    options = [f"ssl_chain_cert={certificates.server}", f"ssl_key={certificates.server_key}", *more]
    return "-Z", "-o", ",".join(options)


def auth_flags(folder):
    """For the user ann, whose password is "open-sesame"."""
    (folder / "users").write_text("ann:open-sesame\n")
    return "-Y", folder / "users"


def sasl_environment(folder):
    """The same user, for a server with -S."""
    (folder / "memcached.conf").write_text(f"mech_list: plain\nsasldb_path: {folder}/sasldb\n")
    run("/usr/sbin/saslpasswd2", "-f", folder / "sasldb", "-a", "memcached", "-c", "-p", "ann",
        input="open-sesame", check=True)
    return {"SASL_CONF_PATH": str(folder)}


@contextlib.contextmanager
def running(*command, **options):
    """A program in the background, killed at the end if it is still there."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    with subprocess.Popen([str(word) for word in command], **options) as process:
        try:
            yield process
        finally:
            process.kill()


class Terminal:
    """A pseudo-terminal of 24 rows and 80 columns, which keeps all that is written to it."""

    def __init__(self):
        self._master, self.device = pty.openpty()
        termios.tcsetwinsize(self.device, (24, 80))
        self.output = b""

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.close(self._master)
        os.close(self.device)

    def run(self, *command):
        return running(*command, stdin=self.device, stdout=self.device, stderr=self.device)

    def type(self, keys):
        os.write(self._master, keys)

    def wait_for(self, text):
        """Waits for text that comes after all that was seen before."""
        start = len(self.output)

        def appeared():
            while select.select([self._master], [], [], 0)[0]:
                self.output += os.read(self._master, 65536)
            return text in self.output[start:]

        wait_until(appeared, repr(text))
