import pytest

from lagwave.machine import cores, memory_bytes

GROUPS = {
    "version 2, in a container": {"proc/self/cgroup": "0::/", "cpu.max": "50000 100000", "memory.max": "1000000"},
    "version 2, with the limit on a parent": {
        "proc/self/cgroup": "0::/lab.slice/a:b.service",
        "lab.slice/cpu.max": "100000 100000",
        "lab.slice/memory.max": "1000000",
        "lab.slice/a:b.service/cpu.max": "max 100000",
        "lab.slice/a:b.service/memory.max": "2000000",
    },
    "version 1, which names the host's path": {
        "proc/self/cgroup": "5:memory:/docker/1\n3:cpu,cpuacct:/docker/1\n0::/",
        "cpu/cpu.cfs_quota_us": "100000",
        "cpu/cpu.cfs_period_us": "100000",
        "memory/memory.limit_in_bytes": "1000000",
    },
}
UNLIMITED = {"cpu/cpu.cfs_quota_us": "-1", "memory/memory.limit_in_bytes": "9223372036854771712"}


def lay_out(root, files):
    for name, text in files.items():
        file = root / (name if name.startswith("proc") else f"sys/fs/cgroup/{name}")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text + "\n")
    return root


@pytest.mark.parametrize("name", GROUPS)
def test_a_control_group_limits_cores_and_memory(tmp_path, name):
    root = lay_out(tmp_path, GROUPS[name])
    assert (cores(root), memory_bytes(root)) == (1, 1_000_000)


def test_a_group_without_limits_gives_the_whole_machine(tmp_path):
    whole = cores(tmp_path), memory_bytes(tmp_path)
    root = lay_out(tmp_path, GROUPS["version 1, which names the host's path"] | UNLIMITED)
    assert (cores(root), memory_bytes(root)) == whole
