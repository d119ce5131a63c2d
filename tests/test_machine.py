"""Limits of control groups, in trees laid out as Linux's manual has them."""

import subprocess
import sys

import pytest

from flexfem import machine

V1 = {
    "cgroup": "4:memory:/slurm/job_7/step_0\n2:cpu,cpuacct:/slurm/job_7\n0::/\n",
    "mountinfo": "36 32 0:33 / {top}/memory rw - cgroup cgroup rw,memory\n"
    "33 32 0:30 / {top}/cpu rw shared:9 - cgroup cgroup rw,cpu,cpuacct\n",
    "memory/slurm/job_7/step_0/memory.limit_in_bytes": "9223372036854771712",
    "memory/slurm/job_7/step_0/memory.stat": "total_rss 1000",
    "memory/slurm/job_7/memory.limit_in_bytes": "5000",
    "memory/slurm/job_7/memory.stat": "rss 0\ntotal_cache 3000\ntotal_rss 1000",
    "cpu/cpu.cfs_quota_us": "-1",
    "cpu/cpu.cfs_period_us": "100000",
    "cpu/slurm/job_7/cpu.cfs_quota_us": "250000",
    "cpu/slurm/job_7/cpu.cfs_period_us": "100000",
}
V1_IN_A_CONTAINER = {
    "cgroup": "4:memory,cpu:/docker/abc\n",
    "mountinfo": "36 32 0:33 /docker/abc {top}/both ro - cgroup cgroup rw,memory,cpu\n",
    "both/memory.limit_in_bytes": "5000",
    "both/memory.stat": "total_rss 1000",
    "both/cpu.cfs_quota_us": "300000",
    "both/cpu.cfs_period_us": "100000",
}
V2 = {
    "cgroup": "0::/user.slice/run.scope\n",
    "mountinfo": "1 0 8:1 / / rw - ext4 /dev/sda1 rw\n42 32 0:39 / {top}/all rw - cgroup2 cgroup2 rw\n",
    "all/user.slice/cpu.max": "max 100000",
    "all/user.slice/memory.max": "max",
    "all/user.slice/run.scope/cpu.max": "300000 100000",
    "all/user.slice/run.scope/memory.max": "5000",
    "all/user.slice/run.scope/memory.stat": "anon 1000\nfile 3000",
}


@pytest.mark.parametrize("files", [V1, V1_IN_A_CONTAINER, V2])
def test_the_tightest_limit_counts(files, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text.format(top=tmp_path))
    monkeypatch.setattr(machine, "_PROCESS", tmp_path)
    monkeypatch.setattr("loky.cpu_count", lambda: 64)
    assert (machine.free_memory(), machine.usable_cores()) == (4000, 3)


@pytest.mark.skipif(sys.platform != "linux", reason="it sets the CPU affinity")
def test_the_affinity_counts_and_loky_loads_only_when_cores_are_counted():
    script = (
        "import os, sys; from flexfem import machine\n"
        "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"
        "print('loky' in sys.modules, machine.usable_cores())"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False 1\n"
    )
