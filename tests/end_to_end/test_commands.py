"""The commands that need no broker."""

from tests.support.parks import readings_of, simulated_park
from windcast.config import load_config
from windcast_model.park import Park


def test_init_import_and_export_bring_a_history_back_unchanged(site):
    _, history = simulated_park(20)
    history.power[5, 0] = 99_999  # a glitch must not set the rated power
    park = Park(("=1+1", 'Süd "2", west'), (2000.0, 2000.0))
    name = site.write_csv("history.csv", readings_of(park, history))
    site.command("init", name)
    assert load_config(site.config).layout == park
    site.command("import", name)
    exported = site.command("export").stdout
    assert exported == (site.folder / name).read_text()
    assert ",'=1+1," in exported
    assert "exists" in site.command("init", expect=2).stderr


def test_a_bad_file_is_named_and_nothing_of_the_import_is_stored(site):
    park, history = simulated_park(1)
    site.configure(park)
    good = site.write_csv("good.csv", readings_of(park, history))
    (site.folder / "bad.csv").write_text("time,turbine,power\n2020-02-01T00:00:00Z,T9,5\n")
    assert "'T9'" in site.command("import", good, "bad.csv", expect=2).stderr
    assert site.stored() == []


def test_failures_have_their_exit_codes(site):
    assert "windcast init" in site.command("run", expect=2).stderr
    site.configure(simulated_park(1)[0])
    assert "a fit needs 21 days" in site.command("fit", expect=2).stderr
    assert "cannot reach the broker" in site.command("check", expect=1).stdout
