"""What the last release accepted or wrote is still accepted. Additions are fine.

released-surface.json is what surface.py prints for that release.
"""

import importlib
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import surface

from combine import read_field, read_result, write_field, write_result

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "released-surface.json").read_text(encoding="utf-8"))


def breaks_in_parameters(released, today):
    """Return why a call that the release took would now fail, or mean something else."""

    def defaults(words):
        return dict(word.partition("=")[::2] for word in words if word != "*")

    def positional(words):
        names = [word.partition("=")[0] for word in words]
        return names[: next((i for i, name in enumerate(names) if name[0] == "*"), None)]

    old, new = defaults(released), defaults(today)
    breaks = [f"{name} is gone" for name in old if name not in new]
    breaks += [
        f"{name} defaulted to {default}, now to {new[name] or 'nothing'}"
        for name, default in old.items()
        if default and new.get(name, default) != default
    ]
    breaks += [
        f"{name} is new and required"
        for name, default in new.items()
        if name not in old and not default and name[0] != "*"
    ]
    if positional(today)[: len(positional(released))] != positional(released):
        breaks.append(f"the positional order was {positional(released)}, now {positional(today)}")
    return breaks


def breaks_in_options(released, today):
    """The same for a command's arguments, or for the keys of the configuration."""
    breaks = [f"{name} is gone" for name in released if name not in today]
    for name, new in today.items():
        old, table = released.get(name), name.rpartition(".")[0]
        is_in_a_new_table = table and table not in released
        if new.get("required") and not (old or {}).get("required") and not is_in_a_new_table:
            breaks.append(f"{name} is now required")
        if old is None:
            continue
        for fact in ("choices", "types"):
            if fact in new and not (fact in old and set(old[fact]) <= set(new[fact])):
                breaks.append(f"{name}: {fact} were {old.get(fact, 'any')}, now {new[fact]}")
        for fact in ("values", "default", "repeats"):
            is_wider = (old.get(fact), new.get(fact)) in [(None, "?"), ("+", "*"), (None, True)]
            if old.get(fact) != new.get(fact) and not (is_wider and fact != "default"):
                breaks.append(f"{name}: {fact} was {old.get(fact)}, now {new.get(fact)}")
    return breaks


@pytest.mark.parametrize("package", RELEASED["exported"])
def test_every_exported_name_is_still_exported(package):
    module = importlib.import_module(package)
    names = RELEASED["exported"][package]
    assert [name for name in names if name not in module.__all__ or not hasattr(module, name)] == []


@pytest.mark.parametrize("route", RELEASED["parameters"])
def test_every_call_is_still_accepted(route):
    function = surface.reached(route)
    assert callable(function)
    released = RELEASED["parameters"][route]
    assert breaks_in_parameters(released, surface.parameters_of(function)) == []


@pytest.mark.parametrize("route", RELEASED["members"])
def test_every_class_keeps_its_attributes_and_methods(route):
    assert (
        set(RELEASED["members"][route]) - set(surface.members_of(surface.reached(route))) == set()
    )


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_every_command_keeps_its_arguments(command):
    today = surface.arguments_of(None if command == "trf-combine" else command)
    assert breaks_in_options(RELEASED["commands"][command], today) == []


def test_the_configuration_keeps_its_keys():
    assert breaks_in_options(RELEASED["configuration"], surface.configuration_surface()) == []


@pytest.mark.parametrize(
    ("today", "is_broken"),
    [
        (["a", "b=1", "new=0", "*", "c=2", "other=0"], False),
        (["a=0", "b=1", "c=2"], False),
        (["a", "new=0", "b=1", "*", "c=2"], True),
        (["a", "*", "b=1", "c=2"], True),
        (["a", "b=2", "*", "c=2"], True),
        (["a", "b=1"], True),
        (["a", "b=1", "*", "c=2", "new"], True),
    ],
)
def test_a_break_in_a_signature_is_told_from_an_addition(today, is_broken):
    assert bool(breaks_in_parameters(["a", "b=1", "*", "c=2"], today)) == is_broken


def contents(path):
    """Return every dataset and attribute of an HDF5 file, by its path."""
    found = {}

    def add(name, item):
        found.update({f"{name}@{key}": value for key, value in item.attrs.items()})
        if isinstance(item, h5py.Dataset):
            found[name] = item[()]

    with h5py.File(path) as file:
        add("", file)
        file.visititems(add)
    return found


@pytest.mark.parametrize(
    ("name", "read", "write"),
    [
        ("format-1.h5", read_result, write_result),
        ("format-2.h5", read_result, write_result),
        ("released-field.h5", read_field, write_field),
    ],
)
def test_a_released_file_opens_whole(tmp_path, name, read, write):
    """Whatever the reader dropped or changed would be missing from the copy."""
    write(read(HERE / "formats" / name), tmp_path / name)
    released, copy = contents(HERE / "formats" / name), contents(tmp_path / name)
    assert set(released) - set(copy) == set()
    for key, value in released.items():
        if key.endswith(("amplitude_enu", "phase_enu")):  # computed anew, by this machine's sines
            np.testing.assert_allclose(copy[key], value, rtol=1e-12, err_msg=key)
        else:
            np.testing.assert_array_equal(copy[key], value, err_msg=key)


def test_a_released_field_predicts_what_the_release_did():
    field = read_field(HERE / "formats" / "released-field.h5")
    found = field.predict([102.0, 107.5, 125.0], [27.0, 31.5, 45.0])
    velocity = [[31.5916247, -11.1423216], [35.4004057, -8.6995905], [23.2960513, -8.4038846]]
    sigma = [[1.2299525, 1.3518173], [0.2155045, 0.5851507], [4.7665563, 5.0962711]]
    np.testing.assert_allclose(found.velocity, velocity, rtol=0, atol=1e-6)
    np.testing.assert_allclose(found.sigma, sigma, rtol=0, atol=1e-6)
    assert found.outside.tolist() == [False, False, True]
    assert field.euler_vector.rotation == pytest.approx([-0.3728675, 0.0578877, 1.3231921])
    assert field.leave_one_out()[0][0] == pytest.approx([-0.5909335, -0.9309407])


def test_earth_orientation_is_still_set_and_read_by_its_released_names():
    solution = read_result(HERE / "formats" / "format-1.h5").frame
    table = type(solution.eop)(np.array(["XPO"]), np.array([5e4]), np.array([1.0]), np.array([0.1]))
    assert solution.replace(separate_eop=table).take([0]).separate_eop.value.tolist() == [1.0]
    assert not len(solution.replace(separate_eop=table.none()).separate_others)
