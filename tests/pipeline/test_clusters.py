"""Every server here is the test's own, on loopback."""

import os
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
from support.studies import assert_identical, bootsweep, done, plain_open, printed, slow, small, start, wait_for, write

import pipeline
from pipeline._clusters.base import Adaptive, workers_wanted
from pipeline._clusters.profiles import choose_profile

SHIPPED = Path(__file__).parents[2] / "cluster.yaml"
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}


def profile(**fields):
    write({"profiles": {"test": fields}}, "cluster.yaml")
    return ["--profile", "test"]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def serving(*command, **options):
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def test_the_shipped_profiles_are_valid_and_print_their_job_scripts():
    assert choose_profile(SHIPPED).kind == "local"
    for name, directive in (("slurm", "#SBATCH -t 12:00:00"), ("pbs", "#PBS")):
        script = printed("plan", "hwang-shin-2013", "--cluster", SHIPPED, "--profile", name, "--job-script")
        assert all(words in script for words in (directive, "tls://", " -P -m distributed", "--nthreads 1"))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"kind": "slrum"}, "line 4: .*Did you mean 'slurm'"),
        ({"kind": "local", "worker": 2}, "line 5: .*Did you mean 'workers'"),
        ({"kind": "local", "workers": {"min": 3, "max": 2}}, "must not exceed"),
        ({"kind": "slurm", "options": {"wall_time": "1:00:00"}}, "line 6: .*Did you mean 'walltime'"),
        ({"kind": "slurm"}, "cores"),
        ({"kind": "scheduler"}, "either `address`"),
        ({"kind": "scheduler", "address": "tls://127.0.0.1:1", "tls_ca_file": "ca.pem"}, "no file ca.pem"),
        ({"kind": "custom", "class": "no_such_package.Cluster"}, "cannot import"),
    ],
)
def test_bad_profiles_are_refused_before_anything_is_written(fields, words):
    profile(**fields)
    with pytest.raises(pipeline.InputError, match=words):
        pipeline.run(small(), profile="test")
    assert not Path("small.zarr").exists()


def test_an_adaptive_size_follows_the_work():
    assert [workers_wanted(Adaptive(min=2, max=50), seconds) for seconds in (0, 600, 1e6)] == [2, 10, 50]


@pytest.mark.slow
def test_any_cluster_class_runs_with_tls_by_default(small_results):
    options = LOOPBACK | {"n_workers": 0, "threads_per_worker": 1, "worker_dashboard_address": "127.0.0.1:0"}
    finished = bootsweep(
        "run",
        write(small()),
        *profile(kind="custom", workers=1, options=options, **{"class": "distributed.LocalCluster"}),
    )
    assert finished.returncode == 0, finished.stderr
    with choose_profile(profile="test").start() as pool:
        assert pool.client.scheduler.address.startswith("tls://127.0.0.1")
    assert_identical("small.zarr", small_results)


@contextmanager
def separate_cluster(tls=False, **environment):
    from distributed import Security

    port, keys = free_port(), []
    if tls:
        security = Security.temporary()
        Path("cert.pem").write_text(security.tls_ca_file)
        Path("key.pem").write_text(security.tls_client_key)
        keys = ["--tls-ca-file=cert.pem", "--tls-cert=cert.pem", "--tls-key=key.pem"]
    address, dask = f"{'tls' if tls else 'tcp'}://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    common = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0", *keys]
    with (
        serving(*dask, "scheduler", f"--port={port}", *common) as scheduler,
        serving(*dask, "worker", address, "--nthreads=2", "--no-nanny", *common, env=os.environ | environment),
    ):
        files = {"tls_ca_file": "cert.pem", "tls_cert": "cert.pem", "tls_key": "key.pem"} if tls else {}
        wait_for(lambda: listening(port))
        yield profile(kind="scheduler", address=address, **files), scheduler


@pytest.mark.parametrize("tls", [False, True])
@pytest.mark.slow
def test_a_separately_started_scheduler(small_results, tls):
    with separate_cluster(tls) as (flags, scheduler):
        finished = bootsweep("run", write(small()), *flags)
        assert (finished.returncode, scheduler.poll()) == (0, None), finished.stderr
    assert_identical("small.zarr", small_results)


@pytest.mark.slow
def test_losing_the_scheduler_stops_the_run_resumably():
    with separate_cluster() as (flags, scheduler):
        driver = start("run", slow(50_000), *flags)
        wait_for(lambda: done("small.zarr"))
        scheduler.kill()
        errors = driver.communicate(timeout=120)[1]
    assert (driver.returncode, "scheduler was lost" in errors, "Traceback" in errors) == (3, True, False), errors


@pytest.mark.slow
def test_a_worker_with_another_numba_is_refused():
    Path("site").mkdir()
    Path("site/sitecustomize.py").write_text("import numba\nnumba.__version__ = '0.1.0'\n")
    with separate_cluster(PYTHONPATH="site") as (flags, _):
        finished = bootsweep("run", write(small()), *flags)
    assert (finished.returncode, done("small.zarr")) == (1, 0)
    assert "with numba 0.1.0, but this driver has" in finished.stderr


@pytest.mark.servers
def test_slurm_jobs_that_end_are_replaced(client):
    def jobs():
        return subprocess.check_output(["squeue", "-h", "-o", "%A"], text=True).split()

    options = {
        "cores": 1,
        "memory": "1GB",
        "scheduler_options": {"host": "127.0.0.1"},
        "worker_extra_args": ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--lifetime=15s"],
    }
    study = slow(1800)
    driver = start("run", study, *profile(kind="slurm", workers=2, options=options))
    wait_for(lambda: done("small.zarr"))
    assert any("tls://127.0.0.1" in " ".join(each.info["cmdline"] or ()) for each in psutil.process_iter(["cmdline"]))
    subprocess.run(["scancel", jobs()[0]], check=True)
    errors = driver.communicate(timeout=300)[1]
    assert driver.returncode == 0, errors
    assert "waiting for jobs to leave the queue" in errors
    assert len(list(Path().glob("slurm-*.out"))) >= 3
    wait_for(lambda: not jobs(), 60)
    assert not list(Path().glob(".bootsweep-*"))
    assert_identical("small.zarr", pipeline.run(study, "local.zarr", workers=4))


@pytest.mark.servers
@pytest.mark.parametrize(
    ("options", "words"),
    [({"job_script_prologue": ["exit 1"]}, "before their workers connect"), ({"queue": "absent"}, "queue refused")],
)
def test_slurm_jobs_that_cannot_work_end_the_run(options, words):
    options = options | {"cores": 1, "memory": "1GB", "scheduler_options": {"host": "127.0.0.1"}}
    finished = bootsweep("run", write(small()), *profile(kind="slurm", options=options))
    assert (finished.returncode, words in finished.stderr, "Traceback" in finished.stderr) == (1, True, False), (
        finished.stderr
    )


@pytest.mark.servers
def test_ssh(small_results):
    settings = {"kind": "ssh", "host": "127.0.0.1", "ssh_options": ["-F", os.environ["TEST_SSH_CONFIG"]], "workers": 2}
    finished = bootsweep("run", write(small()), *profile(hosts=["test-host"], **settings))
    assert finished.returncode == 0, finished.stderr
    assert_identical("small.zarr", small_results)
    finished = bootsweep(
        "run", "study.yaml", "--store=b.zarr", *profile(hosts=["test-host"], python="/no/python", **settings)
    )
    assert (finished.returncode, "as soon as they start" in finished.stderr) == (1, True)


@pytest.mark.servers
def test_s3_with_a_killed_driver_and_growth(client, monkeypatch):
    import s3fs

    port, url = free_port(), "s3://bucket/small.zarr"
    settings = {"ENDPOINT_URL": f"http://127.0.0.1:{port}", "ACCESS_KEY_ID": "test", "SECRET_ACCESS_KEY": "test"}
    for name, value in (settings | {"DEFAULT_REGION": "eu-west-1", "EC2_METADATA_DISABLED": "true"}).items():
        monkeypatch.setenv(f"AWS_{name}", value)
    with serving(sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port):
        wait_for(lambda: listening(port))
        bucket = s3fs.S3FileSystem(use_listings_cache=False)
        bucket.mkdir("bucket", region_name="eu-west-1")
        driver = start("run", slow(400), "--store", url, "--workers=1")
        wait_for(lambda: bucket.exists("bucket/small.zarr/estimate/c.0.0.0.0.0"))
        assert "in use" in bootsweep("run", "study.yaml", "--store", url).stderr
        driver.kill()
        driver.communicate()
        study = write(small(replications=400, levels=[0.9, 0.8]))
        finished = bootsweep("run", study, "--store", url)
        assert finished.returncode == 0, finished.stderr
        assert "sound" in printed("verify", url)
        stored = plain_open(url).sel(method_name=["rb", "wb"])
    assert_identical(stored, pipeline.run(study, "local.zarr", client))
