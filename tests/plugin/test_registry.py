import json
import sys
import textwrap

import pytest

import dtrkit

SPEC = {
    "data": {"dataset": {"name": "three_arm", "patients": 60}, "id": "patient"},
    "treatment": "a",
    "outcome": "y",
    "models": {"treatment": "cd4", "treatment_free": "cd4", "blip": "1"},
}


def source(name="mine", hook="dtrkit_weight_schemes", mark="@dtrkit.hookimpl", offer="[Mine]"):
    return textwrap.dedent(f"""\
        import dtrkit

        class Mine(dtrkit.WeightScheme):
            name = {name!r}
            scale: float = 2

            def weights(self, propensity):
                return self.scale / propensity

        {mark}
        def {hook}():
            return {offer}
        """)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Put a package and its metadata on the path, as pip would."""
    modules = []

    def install(package, code, version="1.0"):
        info = tmp_path / f"{package}-{version}.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Name: {package}\nVersion: {version}\n")
        (info / "entry_points.txt").write_text(f"[dtrkit]\n{package} = {package}\n")
        (tmp_path / f"{package}.py").write_text(code)
        monkeypatch.syspath_prepend(tmp_path)
        modules.append(package)

    yield install
    for module in modules:
        sys.modules.pop(module, None)


@pytest.fixture
def file(tmp_path):
    def file(code):
        (tmp_path / "mine.py").write_text(code)
        return tmp_path / "mine.py"

    return file


def used(registry, **keys):
    """The provenance of each plugin of a fit, by kind."""
    result = dtrkit.fit(SPEC | keys, plugins=registry)
    return {each["kind"]: each for each in json.loads(result.to_json())["provenance"]["plugins"]}


def test_provenance_records_an_installed_plugin_with_its_version_and_options(install):
    install("acme", source(), "2.5")
    plugins = used(dtrkit.Registry(), weights={"name": "mine", "scale": 3})
    expected = {"name": "mine", "package": "acme", "version": "2.5", "options": {"scale": 3}}
    assert plugins["weights"] == {"kind": "weights", **expected}
    assert set(plugins) == {
        "dataset",
        "outcome",
        "propensity",
        "weights",
        "correlation",
        "variance",
    }
    assert plugins["variance"]["version"] == dtrkit.__version__


def test_a_files_version_follows_its_content(file):
    first, same, edited = (
        used([file(source() + tail)], weights="mine")["weights"] for tail in ("", "", "# more\n")
    )
    assert first["package"] == "mine.py"
    assert first["version"] == same["version"] != edited["version"]


@pytest.mark.parametrize("code", ["import not_a_module", "def (", "raise SystemExit(3)"])
def test_a_package_that_fails_to_import_stops_only_those_who_need_it(install, code):
    install("acme", code)
    install("sound", source("sound"))
    registry = dtrkit.Registry()
    assert used(registry, weights="sound")["weights"]["package"] == "sound"
    with pytest.raises(dtrkit.SpecError, match=r"named 'mine'.*acme 1.0 failed to load.*acme.py"):
        used(registry, weights="mine")


def test_two_plugins_of_one_name_are_refused_with_both_origins(install):
    install("acme", source())
    install("zenith", source(), "3")
    registry = dtrkit.Registry()
    with pytest.raises(dtrkit.PluginError, match="More than one weight scheme") as caught:
        used(registry, weights="mine")
    assert "Mine of acme 1.0" in str(caught.value) and "Mine of zenith 3" in str(caught.value)
    assert used(registry, weights="ipt")["weights"]["name"] == "ipt"


def test_a_built_ins_name_cannot_be_taken_over(install):
    install("acme", source("overlap"))
    registry = dtrkit.Registry()
    assert used(registry)["weights"]["package"] == "dtrkit"
    with pytest.raises(dtrkit.PluginError, match=r"Mine of acme 1\.0.*all but the built-in"):
        used(registry, weights="overlap")


def test_every_default_stays_the_built_in_one():
    defaults = {"propensity": "multinomial", "correlation": "independence"}
    defaults |= {"variance": "sandwich", "outcome": "column"}
    built_in = dtrkit.Registry(installed=False)
    namesakes = [type("Copy", (built_in.find(*each).plugin,), {}) for each in defaults.items()]
    assert {each["package"] for each in used(namesakes).values()} == {"dtrkit"}


def test_kinds_have_names_of_their_own(file):
    plugins = used([file(source("sandwich"))], weights="sandwich", variance="sandwich")
    assert (plugins["weights"]["package"], plugins["variance"]["package"]) == ("mine.py", "dtrkit")


@pytest.mark.parametrize(
    ("code", "said"),
    [
        (source(hook="dtrkit_weight_scheme"), "not a hook. Did you mean 'dtrkit_weight_schemes'"),
        (source(mark=""), "lacks its `@dtrkit.hookimpl` mark"),
        (source(hook="dtrkit_correlations"), "not a subclass of dtrkit.Correlation"),
        (source(offer="[Mine()]"), "Return the class itself"),
        (source(offer="Mine"), "must return a list"),
        (source(offer="1 / 0"), r"ZeroDivisionError.*\.py, line 12"),
        (source(offer="[]"), "offers no plugins"),
        (source(name=None), "needs a name"),
        (source().replace("def weights", "def weight"), "must define weights"),
    ],
)
def test_a_slip_is_reported_with_its_origin(install, file, code, said):
    with pytest.raises(dtrkit.PluginError, match=said) as caught:
        dtrkit.Registry([file(code)])
    assert "mine.py" in str(caught.value)
    install("acme", code)
    (fault,) = dtrkit.Registry().faults
    assert "acme 1.0" in fault


def test_a_missing_file(tmp_path):
    with pytest.raises(dtrkit.PluginError, match=r"Cannot read the plugin file .*absent\.py"):
        dtrkit.Registry([tmp_path / "absent.py"])


def test_a_registry_of_ones_own_neither_sees_nor_changes_another(install):
    class Own(dtrkit.WeightScheme):
        name = "own"

        def weights(self, propensity):
            return 1 / propensity

    install("acme", source())
    registry = dtrkit.Registry([Own, Own], installed=False)
    assert used(registry, weights="own")["weights"]["name"] == "own"
    for plugins, name in (registry, "mine"), ((), "own"), (dtrkit.Registry(), "own"):
        with pytest.raises(dtrkit.SpecError, match=f"no weight scheme named '{name}'"):
            used(plugins, weights=name)
