"""The Containerfile and the Kubernetes files, as far as they can be tried without an engine or a cluster."""
import getpass
import os
import re

import pytest

from harness import MIB, RINGCACHED, ROOT, free_port, run
from metrics_helpers import fetch

CONTAINERFILE = (ROOT / "configs/Containerfile").read_text().replace("\\\n", "")
ENTRYPOINT = ROOT / "configs/container-entrypoint"
STATEFULSET, LOKI, LOKI_FLASH = ((ROOT / f"configs/kubernetes/{name}.yaml").read_text()
                                 for name in ("statefulset", "loki-values", "loki-flash-values"))


def only(pattern, text):
    [found] = set(re.findall(pattern, text, re.M))
    return found


@pytest.fixture
def image(tmp_path):
    """The environment of the image: the server is on the path under both of its names."""
    folder = tmp_path / "bin"
    folder.mkdir()
    (folder / "ringcached").symlink_to(RINGCACHED)
    target, name = only(r"ln -s (\S+) /usr/local/bin/(\S+)", CONTAINERFILE)
    (folder / name).symlink_to(target)
    return {**os.environ, "PATH": f"{folder}:{os.environ['PATH']}"}


def settings_from(image, *arguments):
    done = run(ENTRYPOINT, *arguments, "--print-config", env=image)
    assert done.returncode == 0, done.stderr
    return dict(re.findall(r"^(\w+) = (.*)$", done.stdout, re.M))


def test_the_image_is_built_from_the_projects_list_of_packages_and_all_of_its_sources():
    build_stage = CONTAINERFILE.split("\nFROM ")[1]
    assert re.search(r"xargs apt-get install .*<tools/packages/build.txt", build_stage)
    copied = {path for paths in re.findall(r"^COPY (?!--from)(.*) \S+$", CONTAINERFILE, re.M)
              for path in paths.split()}
    assert [path for path in copied if not (ROOT / path).exists()] == []
    assert set(re.findall(r"^subdir\('(\w+)'\)", (ROOT / "meson.build").read_text(), re.M)) <= copied


def test_the_image_has_the_runtime_package_of_each_library():
    def stems(packages):
        return {re.match(r"lib[a-z]+", name)[0] for name in packages if name.startswith("lib")}

    headers_only = {"libcli11-dev", "libxxhash-dev"}
    built_with = set((ROOT / "tools/packages/build.txt").read_text().split()) - headers_only
    installed = only(r"apt-get install ([^&]*)", CONTAINERFILE.split("\nFROM ")[2]).split()
    assert stems(installed) == stems(built_with)


@pytest.mark.parametrize("command", [[], ["memcached"]])
def test_the_entry_point_takes_arguments_with_or_without_the_command(image, command):
    settings = settings_from(image, *command, "-m", "128", "--conn-limit=300")
    assert (settings["listen"], settings["max_connections"]) == ('["*"]', "300")


def test_under_the_name_memcached_the_version_comes_first_as_memcached_prints_it(image):
    own = run(RINGCACHED, "-V").stdout
    assert own.startswith("ringcached ") and run(RINGCACHED, "-h").stdout.startswith(own)
    assert run("memcached", "-V", env=image).stdout == "memcached 1.6.45\n"
    for flag in ("-h", "-i"):
        assert run("memcached", flag, env=image).stdout.startswith("memcached 1.6.45\n" + own)


def test_the_entry_point_runs_other_commands(image):
    assert run(ENTRYPOINT, "echo", "two  words", env=image).stdout == "two  words\n"


def test_the_pod_runs_as_the_images_user():
    user = only(r"runAsUser: (\d+)", STATEFULSET)
    assert only(r"^USER (.*)", CONTAINERFILE) == f"{user}:{user}" and f"useradd --uid {user}" in CONTAINERFILE


def test_the_pods_limit_leaves_the_room_that_the_manual_asks_for():
    example = (ROOT / "docs/reference/memory.md").read_text().partition("## A container's limit")[2]
    memory, threads, connections = map(int, only(r"`-m (\d+) -t (\d+) -c (\d+)", example))
    assert [int(only(rf"- --{flag}=(\d+)", STATEFULSET)) for flag in ("memory-limit", "threads", "conn-limit")
            ] == [memory, threads, connections]
    assert int(only(r"memory: (\d+)Mi", STATEFULSET)) >= int(only(r"limit of `(\d+)Mi`", example))


def test_the_pods_have_names_before_they_are_ready_a_folder_for_temporary_files_and_authorities():
    assert "\n  publishNotReadyAddresses: true\n" in STATEFULSET.partition("---")[0]
    folder = only(r"name: TMPDIR, value: (\S+)\}", STATEFULSET)
    volume = only(rf"name: (\w+), mountPath: {folder}\}}", STATEFULSET)
    assert f"name: {volume}, emptyDir: {{}}" in STATEFULSET
    assert " ca-certificates " in CONTAINERFILE.split("\nFROM ")[2]


def loki_arguments(*values, memory=8192, extended=""):
    """What the chart makes of the values."""
    return [f"-m {memory}", f"--extended=modern,track_sizes{extended}", "-I 5m", "-c 16384", "-v", "-u 11211",
            *("-" + key for key in re.findall(r'^ +(-\S+): ""$', "".join(values), re.M))]


def loki_flash_arguments(values):
    memory, volume = (int(only(rf"{key}: (\d+)", LOKI_FLASH)) for key in ("allocatedMemory", "storageSize"))
    assert memory < volume * 1024 // 10, "the snapshot does not fit beside the flash file"
    return loki_arguments(LOKI, values, memory=memory,
                          extended=f",ext_path=/data/file:{volume * 9 // 10}G,ext_wbuf_size=16")


@pytest.mark.parametrize("manifest, arguments, is_warm", [
    (STATEFULSET, re.findall(r"^ +- (--.*)", STATEFULSET, re.M), False),
    (LOKI, loki_arguments(LOKI), False),
    (LOKI, loki_flash_arguments(LOKI_FLASH), False),
    (LOKI, loki_flash_arguments(LOKI_FLASH.replace("#   -", "  -")), True),
], ids=["statefulset", "loki", "loki-flash", "loki-flash-warm"])
def test_the_server_runs_with_the_pods_arguments(image, launch, tmp_path, manifest, arguments, is_warm):
    settings = settings_from(image, *arguments)
    probed_port = only(r"(?:metrics, containerPort|, port): (915\d)\}", manifest)
    assert (settings["listen"], settings["metrics"]) == ('["*"]', f'"0.0.0.0:{probed_port}"')

    # The same, but on loopback, as this user, and with a small volume.
    port = free_port()
    arguments = [re.sub(r":\d+G", ":256M", word.replace("/data", str(tmp_path))) for word in arguments]
    command = [ENTRYPOINT, *arguments, "-l", "127.0.0.1", "-p", "-1", f"--metrics=127.0.0.1:{port}",
               "-u", getpass.getuser()]
    server = launch(command, env=image)
    client = server.connect()
    client.set("key", b"value")
    assert client.stats()["limit_maxbytes"] >= 4096 * MIB and client.stats()["threads"] == 4
    probes = re.findall(r"httpGet: \{path: (\S+),", manifest)
    assert probes and all(fetch(port, path) == "OK\n" for path in probes)
    server.stop()
    assert launch(command, env=image).connect().get("key") == (b"value" if is_warm else None)
