"""Prepares this machine for the tests, runs the given command, and cleans up.

As root on Debian it installs what is missing, and starts a private Docker engine if none answers.
Elsewhere it uses what it finds. The tests learn the outcome from BENCH_TEST_* variables.
"""

import contextlib
import os
import platform
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from ctypes.util import find_library
from pathlib import Path

import docker
import platformdirs

from harness.utils.locations import shipped

CACHE = Path(os.environ.get("BENCH_TEST_CACHE") or platformdirs.user_cache_path("skill-lift-tests"))
BASE_IMAGE = "skill-lift-test-base:1"
CAN_INSTALL = sys.platform == "linux" and os.geteuid() == 0 and Path("/etc/debian_version").exists()
OLDEST_PYTHON = "3.9"
_ROOM_NEEDED = 8 * 2**30
_OFFICE = "/usr/lib/libreoffice/program"
# One call of apt installs all of these, because each call takes seconds to start and to finish.
PACKAGES = {
    "bwrap": "bubblewrap",
    "git": "git",
    "openssl": "openssl",
    "chromium": "chromium",
    "atomic": "libatomic1",  # Playwright's driver needs it.
    "pdftoppm": "poppler-utils",
    f"{_OFFICE}/libswlo.so": "libreoffice-writer-nogui",
    f"{_OFFICE}/libsclo.so": "libreoffice-calc-nogui",
    f"{_OFFICE}/libsdlo.so": "libreoffice-impress-nogui",
    "/usr/share/fonts/truetype/crosextra/Carlito-Regular.ttf": "fonts-crosextra-carlito",
}
os.environ["PATH"] += ":/usr/sbin:/sbin"


def folder_in_memory():
    """The tests make and delete a million files, which is far slower on a disk."""
    if sys.platform != "linux" or not os.access(folder := "/dev/shm", os.W_OK):
        return None
    found = os.statvfs(folder)
    roomy = found.f_bavail * found.f_frsize >= _ROOM_NEEDED
    return folder if roomy and not found.f_flag & os.ST_NOEXEC else None


def install(packages):
    """`packages` maps each program, file or library to the Debian package that holds it."""
    missing = [
        package
        for name, package in packages.items()
        if not (shutil.which(name) or os.path.isfile(name) or find_library(name))
    ]
    if missing and CAN_INSTALL:
        print(f"Installing {', '.join(missing)}", flush=True)
        env = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        # One unreachable source of several fails the update, and the install may still work.
        subprocess.run(["apt-get", "update", "-qq"], env=env)
        command = ["apt-get", "install", "-y", "-qq", "--no-install-recommends", *missing]
        subprocess.run(command, env=env, check=True, stdout=subprocess.DEVNULL)


def engine_that_answers(env=None):
    with contextlib.suppress(docker.errors.DockerException):
        return docker.from_env(timeout=600, environment=env)
    return None


def dockerd(folder, host):
    return (
        f"dockerd -H {host} --data-root {folder}/data --exec-root {folder}/exec "
        f"--pidfile {folder}/pid --iptables=false --ip-forward=false --ip-masq=false"
    )


def podman(folder, host):
    (folder / "containers.conf").write_bytes(
        b'[containers]\ndefault_ulimits = ["nofile=4096:4096", "nproc=4096:4096"]\n'
        b'[engine]\ncgroup_manager = "cgroupfs"\nruntime = "runc"\nevents_logger = "file"\n'
    )
    return (
        f"env CONTAINERS_CONF={folder}/containers.conf podman --root {folder}/data "
        f"--runroot {folder}/exec system service -t 0 {host}"
    )


@contextlib.contextmanager
def private_engine(command):
    """It has a network of its own, so the host's is left alone, and cannot see the checkout."""
    folder = Path(tempfile.mkdtemp(prefix="engine-", dir=folder_in_memory() or "/var/tmp"))
    host = f"unix://{folder}/docker.sock"
    # Covering /run keeps it from the system's containerd. Podman would search dpkg's files for
    # a second whenever it is asked for its version.
    covered = ("/run", "/var/lib/dpkg", Path.cwd())
    hide = [f"mount -t tmpfs none {shlex.quote(str(path))}" for path in covered]
    script = " && ".join([*hide, f"exec {command(folder, host)}"])
    with (folder / "log").open("wb") as log:
        process = subprocess.Popen(
            ["unshare", "--mount", "--net", "sh", "-c", script],
            cwd="/",
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        deadline = time.monotonic() + 90
        while not (client := engine_that_answers({"DOCKER_HOST": host})):
            if process.poll() is not None or time.monotonic() > deadline:
                sys.exit(
                    f"The private engine did not start:\n{(folder / 'log').read_text('utf-8')}"
                )
            time.sleep(0.2)
        yield client, host
    finally:
        process.terminate()
        process.wait()
        shutil.rmtree(folder, ignore_errors=True)


def import_base_image(client):
    install({"debootstrap": "debootstrap"})
    archive = CACHE / "base-1.tar"
    if not archive.exists():
        print("Making a base image with debootstrap", flush=True)
        CACHE.mkdir(parents=True, exist_ok=True)
        release = platform.freedesktop_os_release()["VERSION_CODENAME"]
        include = "--include=python3,python3-pip,ca-certificates,git,curl,procps"
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            root, draft = f"{scratch}/root", f"{scratch}/base.tar"
            command = ["debootstrap", "--variant=minbase", include, release, root]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
            pack = ["tar", "-C", root, "--exclude=./var/cache/apt", "-cf", draft, "."]
            subprocess.run(pack, check=True)
            Path(draft).rename(archive)
    client.api.import_image(str(archive), *BASE_IMAGE.split(":"))


def prepare_docker(stack):
    """Returns the variables that tell the tests about the engine."""
    client = engine_that_answers()
    if client is None and not CAN_INSTALL:
        return {"BENCH_TEST_NO_DOCKER": "no engine answers, and only root on Debian starts one"}
    if client is None:
        install({"dockerd": "docker.io"})
        client, os.environ["DOCKER_HOST"] = stack.enter_context(private_engine(dockerd))
        import_base_image(client)
        # No registry is needed, then, even to test the default Dockerfile.
        client.api.tag(BASE_IMAGE, "python", "3.12-slim")
    elif not client.images.list(BASE_IMAGE):
        try:
            client.images.build(path=str(shipped("images") / "base"), tag=BASE_IMAGE, rm=True)
        except docker.errors.DockerException as error:
            if not CAN_INSTALL:
                return {"BENCH_TEST_NO_DOCKER": f"no base image could be built: {error}"}
            import_base_image(client)
    found = docker.ContextAPI.get_current_context().Host
    return {"BENCH_TEST_DOCKER_HOST": os.environ.get("DOCKER_HOST") or found}


def prepare_podman(stack):
    if not CAN_INSTALL:
        return {}
    install({"podman": "podman", "runc": "runc", "catatonit": "catatonit"})
    client, host = stack.enter_context(private_engine(podman))
    import_base_image(client)
    [imported] = client.images.list()  # Podman drops the tag.
    imported.tag(*BASE_IMAGE.split(":"))
    return {"BENCH_TEST_PODMAN_HOST": host}


def installed_oldest_python():
    """Return the path of a working Python 3.9, from the PATH or from the cache, or else None."""
    name = f"python{OLDEST_PYTHON}"
    # pyenv's shim is on the PATH for every version, but it starts only the selected one.
    env = os.environ | {"PYENV_VERSION": OLDEST_PYTHON}
    for program in (name, CACHE / name / "bin" / name):
        with contextlib.suppress(OSError, subprocess.CalledProcessError):
            command = [program, "-ISc", "import sys; print(sys.executable)"]
            done = subprocess.run(command, env=env, check=True, capture_output=True, text=True)
            return done.stdout.strip()
    return None


def prepare_oldest_python():
    """Return the variables that tell the tests about the oldest Python that a sandbox may have."""
    if not installed_oldest_python() and shutil.which("micromamba"):
        print(f"Installing Python {OLDEST_PYTHON} from conda-forge", flush=True)
        folder = CACHE / f"python{OLDEST_PYTHON}"
        shutil.rmtree(folder, ignore_errors=True)
        command = ["micromamba", "create", "--quiet", "--yes", "--prefix", folder]
        subprocess.run([*command, "--channel", "conda-forge", f"python={OLDEST_PYTHON}"])
    program = installed_oldest_python()
    return {"BENCH_TEST_OLDEST_PYTHON": program} if program else {}


def main():
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    install(PACKAGES)
    with contextlib.ExitStack() as stack:
        prepared = prepare_docker(stack) | prepare_podman(stack) | prepare_oldest_python()
        scratch = {"TMPDIR": folder_in_memory() or tempfile.gettempdir()}
        return subprocess.run(sys.argv[1:], env=os.environ | prepared | scratch).returncode


if __name__ == "__main__":
    sys.exit(main())
