import json

from gnuradio.mucss.bench import BENCHMARKS

from support import mucss_command


def test_every_benchmark_agrees_with_its_peer():
    """Speeds are for `mucss bench` to show; here they only have to exist."""
    done = mucss_command("bench", "--json", "--seconds", 0.001)
    results = json.loads(done.stdout)["benchmarks"]
    assert [(r["name"], r["agrees"], r["ratio"] > 0) for r in results] == [
        (n, True, True) for n in BENCHMARKS
    ]
    assert done.returncode == 0
