"""A run's warnings as the terminal shows them."""

from combine import Note
from combine.report.text.notices import by_urgency, shortened


def test_the_severity_decides_what_needs_action_and_not_the_wording():
    texts = [Note("excluded", "anything", True), "constraints removed", Note("skipped", "anything")]
    assert by_urgency(texts) == (texts[1:], texts[:1])


def test_a_cut_list_gives_its_count_and_where_the_rest_is():
    items = [f"S{n:03d} (1, and 2)" for n in range(50)]
    line = shortened(f"far off: {', '.join(items)}", 60, "the log")
    assert line == f"far off: {', '.join(items[:3])} and 47 more (see the log)"
    files = ", ".join(f"{n}.snx" for n in range(10, 40))
    assert shortened(f"odd ({files})", 30, "x") == "odd: 10.snx, 11.snx, 12.snx and 27 more (see x)"
    assert shortened("short, so whole", 60, "x") == "short, so whole"


def test_a_run_prints_what_needs_action_first(cli):
    cli("simulate", "day", "--kind", "centres", "--stations", 20)
    cli("init", "day", "-o", "day.toml")
    printed = cli("run", "day.toml")
    urgent, routine = printed.err.split("Needs attention:")[1].split("Routine:")
    assert "antenna differs" in urgent and "constraints removed" in routine
    assert "note:" not in urgent and "warning:" not in routine
    assert all(word in printed.out for word in ("dropped", "XPO", "Weight", "North"))
