"""TLS: -Z, the ssl_ options and the kinds of listener."""
import contextlib
import os
import random
import re
import shutil
import signal
import ssl
import time
from concurrent.futures import ThreadPoolExecutor

import bmemcached
import pytest
from pymemcache.client.base import Client

from clients import TIMEOUT, BinaryClient, TextClient, dial, storage_request
from harness import MIB, RINGCACHE_CTL, RINGCACHED, free_port, run, wait_until

VERSIONS = pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3],
                                   ids=lambda version: version.name)


def tls_flags(certificate, key, *options):
    return ["-Z", "-o", ",".join([f"ssl_chain_cert={certificate}", f"ssl_key={key}", *options])]


class Tls:
    """Flags for servers, and clients that are closed when the test ends."""

    def __init__(self, certificates, stack):
        self.certificates, self._stack = certificates, stack

    def flags(self, *options):
        files = self.certificates
        return tls_flags(files.server, files.server_key, f"ssl_ca_cert={files.ca}", *options)

    def context(self, identity=None, version=ssl.TLSVersion.TLSv1_3):
        """`identity` is "client" or "stranger"."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.load_verify_locations(self.certificates.ca)
        context.maximum_version = version
        if identity:
            context.load_cert_chain(*(getattr(self.certificates, identity + end) for end in ("", "_key")))
        return context

    def connect(self, port, context=None, kind=TextClient, session=None, **dial_options):
        sock = (context or self.context()).wrap_socket(dial(("127.0.0.1", port), **dial_options),
                                                       server_hostname="localhost", session=session)
        return self._stack.enter_context(kind(sock))

    def is_served(self, port, context=None, **options):
        try:
            return self.connect(port, context, **options).command("mn") == b"MN"
        except (ssl.SSLError, ConnectionError):
            return False

    def served_identities(self, port, version):
        names = (None, "client", "stranger")
        return [name for name in names if self.is_served(port, self.context(name, version))]


@pytest.fixture
def tls(certificates):
    with contextlib.ExitStack() as stack:
        yield Tls(certificates, stack)


@pytest.fixture
def secure(start_on_loop, tls):
    return start_on_loop(*tls.flags())


def start_with_listeners(start_server, flags, *kinds):
    """The port of each kind of listener."""
    ports = [free_port() for _ in kinds]
    listeners = ",".join(f"{kind}127.0.0.1:{port}" for kind, port in zip(kinds, ports))
    start_server(*flags, "-l", listeners)
    return ports


def subject(client):
    return client.sock.getpeercert()["subject"][0][0][1]


@VERSIONS
def test_values_of_every_size(secure, tls, version):
    context = tls.context(version=version)
    text, binary = tls.connect(secure.port, context), tls.connect(secure.port, context, BinaryClient)
    for size in (0, 1, 16_350, 16_384, 16_385, 7 * 16_384, 131_072, 1_000_000):
        value = random.Random(size).randbytes(size)
        text.set("text", value)
        binary.set("binary", value[::-1])
        assert binary.get("text") == value and text.get("binary") == value[::-1], size


def test_a_long_pipeline(secure, tls):
    client = tls.connect(secure.port)
    items = {f"key:{n}": b"%d" % n * (n % 50) for n in range(10_000)}
    assert client.set_many(items.items()) == []
    client.send("".join(f"mg {key} v\r\n" for key in list(items)[:3000]))
    assert [client.read_meta().value for _ in range(3000)] == list(items.values())[:3000]


def test_records_may_arrive_in_pieces_and_with_the_goodbye(secure, tls):
    incoming, outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
    stream = tls.context().wrap_bio(incoming, outgoing, server_hostname="localhost")
    with dial(secure.address) as sock:
        def complete(action):
            while True:
                try:
                    return action()
                except ssl.SSLWantReadError:
                    for byte in outgoing.read():
                        sock.send(bytes([byte]))
                    assert incoming.write(sock.recv(65536)), "the server closed"

        complete(stream.do_handshake)
        stream.write(b"mn\r\n")
        assert complete(stream.read) == b"MN\r\n"
        stream.write(storage_request("set", "last", "words", suffix="noreply"))
        with contextlib.suppress(ssl.SSLWantReadError):
            stream.unwrap()
        sock.sendall(outgoing.read())
        client = tls.connect(secure.port)
        assert wait_until(lambda: client.get("last")) == b"words"


def test_a_slow_reader_gets_all_and_costs_little(secure, tls):
    value = random.Random(0).randbytes(500_000)
    slow, other = tls.connect(secure.port, receive_buffer=16_384), tls.connect(secure.port)
    other.set("large", value)
    other.set("small", value[:10_000])
    before = secure.resident_bytes()
    slow.send(b"get large%b\r\n" % (b" small" * 50) * 40)
    for _ in range(100):
        assert other.get("small") == value[:10_000]
    for _ in range(40):
        assert [item.value for item in slow.read_items()] == [value] + [value[:10_000]] * 50
    secure.assert_resident_within(before + 16 * MIB)


def test_bad_handshakes_harm_no_one(secure, tls):
    client = tls.connect(secure.port)
    client.set("a", "secret")
    secure.connect().send(b"\x16\x03\x01\x02\x00\x01")  # and no more
    for junk in (b"get a\r\nget a\r\n", b"\x16\x03\x01\x00\x05hello", b"\x80" + bytes(23)):
        plain = secure.connect()
        plain.send(junk)
        plain.sock.shutdown(1)
        assert b"secret" not in plain.read_to_end()
    leaver = tls.connect(secure.port)
    leaver.send(b"set a 0 0 100000\r\nhalf")
    leaver.reset()
    assert client.get("a") == b"secret"


def test_quit_ends_with_a_goodbye(secure, tls):
    client = tls.connect(secure.port)
    client.sock.suppress_ragged_eofs = False
    client.send(b"mn\r\nquit\r\n")
    assert client.read_to_end() == b"MN\r\n"


@pytest.mark.filterwarnings("ignore:ssl.TLSVersion")
@pytest.mark.parametrize("options, served", [((), "23"), (("ssl_min_version=3",), "3"),
                                             (("ssl_min_version=1",), "123")])
def test_the_oldest_version(start_server, tls, options, served):
    port = start_server(*tls.flags("ssl_ciphers=DEFAULT:@SECLEVEL=0", *options)).port
    for minor in "123":
        context = tls.context(version=ssl.TLSVersion[f"TLSv1_{minor}"])
        context.minimum_version = context.maximum_version
        context.set_ciphers("DEFAULT:@SECLEVEL=0")
        assert tls.is_served(port, context) == (minor in served), minor


def test_the_cipher_list(start_server, tls):
    port = start_server(*tls.flags("ssl_ciphers=ECDHE-ECDSA-CHACHA20-POLY1305")).port
    client = tls.connect(port, tls.context(version=ssl.TLSVersion.TLSv1_2))
    assert client.sock.cipher()[0].endswith("POLY1305")


@VERSIONS
@pytest.mark.parametrize("mode, served", [(0, [None, "client", "stranger"]), (1, [None, "client"]),
                                          (2, ["client"]), (3, ["client"])])
def test_client_certificates_on_each_kind_of_listener(start_server, tls, version, mode, served):
    flags = tls.flags(f"ssl_verify_mode={mode}")
    default, mutual, clear = start_with_listeners(start_server, flags, "", "mtls:", "notls:")
    assert tls.served_identities(default, version) == served
    assert tls.served_identities(mutual, version) == ["client"]
    with TextClient(dial(("127.0.0.1", clear))) as client:
        assert client.command("mn") == b"MN"


def test_btls_never_asks_for_a_certificate(start_server, tls):
    port, = start_with_listeners(start_server, tls.flags("ssl_verify_mode=2"), "btls:")
    assert tls.served_identities(port, ssl.TLSVersion.TLSv1_3) == [None, "client", "stranger"]


@VERSIONS
@pytest.mark.parametrize("options", [(), ("ssl_session_cache",)], ids=["off", "on"])
def test_a_session_resumes_only_under_the_check_that_it_passed(start_server, tls, version, options):
    default, mutual = start_with_listeners(start_server, tls.flags(*options), "", "mtls:")
    for port, identity in ((mutual, "client"), (default, None)):
        context = tls.context(identity, version)
        first = tls.connect(port, context)
        first.set("a", "1")
        again = tls.connect(port, context, session=first.sock.session)
        assert again.get("a") == b"1" and again.sock.session_reused == bool(options)
    assert not tls.is_served(mutual, context, session=again.sock.session)


@pytest.mark.concurrent
@pytest.mark.parametrize("how", ["refresh_certs", "SIGHUP"])
def test_certificates_reload_without_dropping_a_connection(start_on_loop, tls, certificates, tmp_path, how):
    def reload():
        return client.command(how) if how == "refresh_certs" else server.send_signal(signal.SIGHUP)

    certificate = shutil.copy(certificates.server, tmp_path)
    key = shutil.copy(certificates.server_key, tmp_path)
    server = start_on_loop(*tls_flags(certificate, key))
    client = tls.connect(server.port)
    renewed, renewed_key = certificates.issue("renewed")

    shutil.copy(renewed, certificate)
    reply = reload()
    wait_until(lambda: "does not belong" in f"{reply} {server.log()}", "the error")
    assert subject(tls.connect(server.port)) == "server"

    shutil.copy(renewed_key, key)
    with ThreadPoolExecutor(1) as pool:
        arrivals = pool.submit(lambda: [tls.is_served(server.port) for _ in range(20)])
        assert {reload() for _ in range(20)} <= {b"OK", None}
        assert all(arrivals.result())
    wait_until(lambda: subject(tls.connect(server.port)) == "renewed", "the new certificate")
    client.set("a", "1")


def outcome_of(server, port, how):
    """Has the server load its certificate again, and gives the error, or None."""
    start = len(server.log())
    if how == "refresh_certs":
        with TextClient(dial(("127.0.0.1", port))) as client:
            reply = client.command(how).decode()
        return None if reply == "OK" else reply
    server.send_signal(getattr(signal, how))
    last = r"reloaded the settings|the upgrade is complete|((?:not reloaded|the upgrade has failed).*)\n"
    return wait_until(lambda: re.search(last, server.log()[start:]), "the outcome")[1]


@pytest.fixture(params=["expired", "early", "chain"])
def outdated(request, certificates):
    """The text of a file for the stranger's key, and what is wrong with it."""
    if request.param == "early":
        return certificates.redated(certificates.stranger, 1, 2), "it is not valid until 20"
    expired = certificates.redated(certificates.stranger, -2, -1)
    if request.param == "expired":
        return expired, "it expired on 20"
    return certificates.stranger.read_text() + expired, "certificate 2 of its chain expired on 20"


def check_before_reload(pid, flags):
    """The first step of `systemctl reload`."""
    return run(RINGCACHED, *flags, "--check-config", env={**os.environ, "MAINPID": str(pid)})


def test_an_outdated_certificate_never_replaces_a_valid_one(start_server, certificates, tmp_path, outdated):
    text, fault = outdated
    path = tmp_path / "certificate"
    shutil.copy(certificates.stranger, path)
    flags = tls_flags(path, certificates.stranger_key)
    plain, secure = free_port(), free_port()
    server = start_server(*flags, "-l", f"notls:127.0.0.1:{plain},127.0.0.1:{secure}")
    path.write_text(text)
    os.utime(path, (time.time() + 10,) * 2)  # clearly after the server's start
    for check in run(RINGCACHED, *flags, "--check-config"), check_before_reload(server.pid, flags):
        assert check.returncode != 0 and f"{path}: {fault}" in check.stderr
    for how in ("refresh_certs", "SIGHUP", "SIGUSR2"):
        assert fault in outcome_of(server, plain, how)
    assert ssl.get_server_certificate(("127.0.0.1", secure)) == certificates.stranger.read_text()


def test_an_outdated_certificate_in_use_holds_up_no_start_reload_or_upgrade(start_server, certificates,
                                                                            tmp_path, outdated):
    text, fault = outdated
    path, plain = tmp_path / "certificate", free_port()
    path.write_text(text)
    flags = tls_flags(path, certificates.stranger_key)
    server = start_server(*flags, "-l", f"notls:127.0.0.1:{plain}")
    assert re.search(f"warning: .*{fault}", server.log())
    check = check_before_reload(server.pid, flags)
    assert check.returncode == 0 and re.search(f"warning: .*{fault}", check.stderr)
    for how in ("refresh_certs", "SIGHUP", "SIGUSR2"):
        assert outcome_of(server, plain, how) is None


def test_a_renewed_certificate_that_has_since_expired_holds_up_no_reload(certificates, tmp_path):
    """This process stands for a server that started long before the renewal."""
    path, renewed = tmp_path / "certificate", time.time() - 1
    path.write_text(certificates.redated(certificates.stranger, -1, 0))
    os.utime(path, (renewed, renewed))
    time.sleep(1)
    check = check_before_reload(os.getpid(), tls_flags(path, certificates.stranger_key))
    assert check.returncode == 0 and "it expired on" in check.stderr


def test_a_key_in_der_or_in_the_certificates_file(start_server, tls, certificates, tmp_path):
    der, both = tmp_path / "key.der", tmp_path / "both.pem"
    run("openssl", "pkey", "-in", certificates.server_key, "-outform", "DER", "-out", der, check=True)
    both.write_text(certificates.server.read_text() + certificates.server_key.read_text())
    assert tls.is_served(start_server(*tls_flags(certificates.server, der, "ssl_keyformat=2")).port)
    assert tls.is_served(start_server("-Z", "-o", f"ssl_chain_cert={both}").port)


def test_bad_files_are_named_at_start(certificates, tmp_path):
    certificate, key = certificates.server, certificates.server_key
    locked, other_kind = tmp_path / "locked.key", tmp_path / "ed25519.key"
    run("openssl", "pkey", "-in", key, "-aes128", "-passout", "pass:secret", "-out", locked, check=True)
    run("openssl", "genpkey", "-algorithm", "ed25519", "-out", other_kind, check=True)
    for flags, message in [
        (tls_flags(tmp_path / "absent", key), "absent: No such file"),
        (tls_flags(tmp_path, key), "not a regular file"),
        (tls_flags(key, key), f"{key}: it holds no usable certificate"),
        (tls_flags(certificate, certificate), f"{certificate}: it holds no usable private key"),
        (tls_flags(certificate, locked), "locked.key: it needs a pass phrase"),
        (tls_flags(certificate, certificates.client_key), "client.key: it does not belong"),
        (tls_flags(certificate, other_kind), "ed25519.key: it does not belong"),
        (tls_flags(certificate, key, f"ssl_ca_cert={key}"), f"authorities {key}"),
        (tls_flags(certificate, key, "ssl_verify_mode=2"), "ssl_ca_cert"),
        (tls_flags(certificate, key, "ssl_ciphers=nonsense"), "ciphers nonsense"),
    ]:
        done = run(RINGCACHED, "-l", "127.0.0.1", "-p", "-1", "-u", "root", *flags)
        assert done.returncode > 0 and message in done.stderr


def test_client_libraries_with_a_login(start_server, tls, tmp_path):
    (tmp_path / "users").write_text("ann:secret\n")
    port = start_server(*tls.flags("ssl_verify_mode=2"), "-Y", tmp_path / "users").port
    context = tls.context("client")
    text = Client(("127.0.0.1", port), tls_context=context, timeout=TIMEOUT, default_noreply=False)
    assert text.set("login", "ann secret") and text.set("a", "1")
    binary = bmemcached.Client([f"127.0.0.1:{port}"], "ann", "secret", tls_context=context)
    assert binary.get("a") == "1"


def test_an_intermediate_authority_alone_admits_its_own_clients(start_server, tls, certificates):
    authority = certificates.intermediate("team")
    server = start_server(*tls_flags(certificates.server, certificates.server_key,
                                     f"ssl_ca_cert={authority[0]}", "ssl_verify_mode=2"))
    member = tls.context()
    member.load_cert_chain(*certificates.issue("member", authority))
    assert tls.is_served(server.port, member)
    assert tls.served_identities(server.port, ssl.TLSVersion.TLSv1_3) == []


def test_the_tools_trust_an_intermediate_authority_alone(start_server, certificates):
    authority, other = certificates.intermediate("servers"), certificates.intermediate("others")
    server = start_server(*tls_flags(*certificates.issue("branch", authority)))
    stats = [RINGCACHE_CTL, "--server", f"127.0.0.1:{server.port}", "stats", "--tls-ca"]
    assert run(*stats, authority[0]).returncode == 0
    assert "not trusted" in run(*stats, other[0]).stderr


def test_a_tool_that_distrusts_the_server_tells_it_why(secure):
    assert "not trusted" in run(RINGCACHE_CTL, "--server", f"127.0.0.1:{secure.port}", "--tls",
                                "stats").stderr
    wait_until(lambda: "TLS handshake with" in secure.log())
    assert "alert unknown ca" in secure.log()


def test_each_cause_of_a_failed_handshake_is_logged_once(start_on_loop, tls):
    server = start_on_loop(*tls.flags("ssl_verify_mode=2"))
    for _ in range(3):
        dial(server.address).close()
        assert tls.served_identities(server.port, ssl.TLSVersion.TLSv1_3) == ["client"]
        with server.connect() as plain, contextlib.suppress(ConnectionError):
            plain.send("version\r\n")
            plain.read_to_end()

    def reasons():
        return sorted(re.findall(r"TLS handshake with tcp:127.0.0.1:\d+ failed: (.*)", server.log()))

    wait_until(lambda: len(reasons()) >= 3)
    server.stop()
    assert reasons() == ["certificate verify failed: self-signed certificate",
                         "peer did not return a certificate",
                         "wrong version number; the client may not be using TLS"]


def test_an_abandoned_handshake_is_logged_with_its_peer(secure):
    with dial(secure.address) as sock:
        port = sock.getsockname()[1]
        sock.sendall(b"\x16\x03")
    wait_until(lambda: f"tcp:127.0.0.1:{port} failed: the client closed the connection" in secure.log())
