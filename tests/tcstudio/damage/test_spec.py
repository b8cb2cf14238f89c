from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from tcstudio import Damage, InputError, Scene
from tcstudio.damage.spec import DAMAGE_FIELDS, DAMAGE_KINDS

CLIP = np.random.default_rng(0).uniform(10, 20, (6, 48, 80, 5)).astype(np.float32)
GAPS = {
    "missing_entries": (0.2, 0.4),
    "missing_pixels": (0.2, 0.4),
    "missing_rows": (0.1, 0.3),
    "missing_columns": (0.1, 0.3),
    "stripes": (0.1, 0.3),
    "missing_bands": (1, 3),
    "missing_frames": (1, 3),
    "blocks": (1, 4),
    "scratches": (2, 6),
    "text_lines": (2, 6),
    "dust": (5, 20),
    "blots": (1, 4),
}


def lost(data=CLIP, **damage):
    return np.isnan(Damage(**damage).apply(data).values)


@pytest.mark.parametrize("kind", GAPS)
def test_raising_a_kind_only_adds_gaps(kind):
    few, many = (lost(**{kind: amount}) for amount in GAPS[kind])
    assert 0 < few.sum() < many.sum()
    assert many[few].all()


@pytest.mark.parametrize("kind", GAPS)
def test_the_seed_decides_where_gaps_fall(kind):
    amount = {kind: GAPS[kind][1]}
    assert (lost(**amount, seed=1) == lost(**amount, seed=1)).all()
    assert (lost(**amount, seed=1) != lost(**amount, seed=2)).any()


def test_kinds_combine_without_moving_each_other():
    amounts = {kind: few for kind, (few, _) in GAPS.items()}
    together = Damage(**amounts, noise=1, outliers=0.1).apply(CLIP).values
    gaps = np.any([lost(**{kind: amount}) for kind, amount in amounts.items()], axis=0)
    assert (np.isnan(together) == gaps).all()
    assert (together[~gaps] == Damage(noise=1, outliers=0.1).apply(CLIP).values[~gaps]).all()


@pytest.mark.parametrize(
    ("kind", "constant_along"),
    [
        ("missing_entries", ()),
        ("missing_pixels", (3,)),
        ("missing_rows", (0, 2, 3)),
        ("missing_columns", (0, 1, 3)),
        ("stripes", (1,)),
        ("missing_bands", (0, 1, 2)),
        ("missing_frames", (1, 2, 3)),
        ("blocks", (3,)),
        ("scratches", (3,)),
        ("text_lines", (0, 3)),
        ("dust", (3,)),
        ("blots", (3,)),
    ],
)
def test_each_kind_has_its_shape(kind, constant_along):
    gaps = lost(**{kind: GAPS[kind][1]})
    assert tuple(axis for axis in range(4) if (gaps == gaps.take([0], axis)).all()) == constant_along


def test_amounts_are_as_asked():
    assert lost(missing_entries=0.3).mean() == pytest.approx(0.3, abs=0.01)
    assert lost(missing_columns=0.25).mean() == 0.25
    assert lost(missing_frames=2).all(axis=(1, 2, 3)).sum() == 2
    assert lost(CLIP[0, ..., 0], blocks=1, block_size=7).sum() == 49
    assert (Damage(noise=0.5).apply(CLIP).values - CLIP).std() == pytest.approx(0.5, rel=0.02)


def test_outliers_span_the_range_and_salt_and_pepper_sits_at_its_ends():
    scene = Scene(CLIP, value_range=(0, 100))
    wild = Damage(outliers=0.1, outlier_scale=5).apply(scene).values
    assert (wild != CLIP).mean() == pytest.approx(0.1, abs=0.01)
    assert (wild.min(), wild.max()) == pytest.approx((-200, 300), abs=1)
    speckled = Damage(salt_and_pepper=0.1).apply(scene).values
    assert set(speckled[speckled != CLIP]) == {0, 100}


def test_the_input_its_gaps_and_its_description_are_kept():
    values = CLIP.copy()
    values[0] = np.nan
    scene = Scene(values, "clip", frame_rate=12.0, origin=object())
    damaged = Damage(outliers=1, missing_bands=1).apply(scene)
    assert np.isnan(damaged.values[0]).all()
    assert (values[1:] == CLIP[1:]).all()
    assert vars(replace(damaged, values=None)) == vars(replace(scene, values=None))


def test_a_one_row_picture_takes_every_mark():
    assert lost(np.ones((1, 40)), blocks=1, scratches=3, text_lines=3, dust=3, blots=1).sum() >= 16


@pytest.mark.parametrize(
    "bad", [{"missing_entries": 1.5}, {"blocks": 1.5}, {"block_size": 0}, {"noise": np.nan}, {"seed": -1}]
)
def test_a_bad_amount_is_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Damage(**bad)


def test_a_kind_that_the_data_cannot_take_is_named():
    with pytest.raises(InputError, match="missing_frames"):
        Damage(missing_frames=1).apply(CLIP[0])
    with pytest.raises(InputError, match="blocks needs a picture"):
        Damage(blocks=1).apply(CLIP[None])


def test_repr_lists_only_what_was_set():
    assert repr(Damage(scratches=3, noise=2)) == "Damage(scratches=3, noise=2.0)"


@pytest.mark.parametrize("sizes", [{"noise": 1e300}, {"outliers": 0.5, "outlier_scale": 1e300}])
def test_noise_that_overflows_is_refused(sizes):
    with pytest.raises(InputError, match="overflow"):
        Damage(**sizes).apply(np.eye(4, dtype=np.float32))


@pytest.mark.parametrize("side", [256, 1024])
def test_dust_is_thin_and_blots_are_wide_at_any_size(side):
    dust, blots = (lost(np.ones((side, side)), **amount) for amount in ({"dust": 150}, {"blots": 4}))
    assert 0.002 < dust.mean() < 0.03 and ndimage.label(dust, np.ones((3, 3)))[1] > 100
    assert ndimage.distance_transform_edt(dust).max() < 0.02 * side
    assert 0.01 < blots.mean() < 0.07
    assert ndimage.distance_transform_edt(blots).max() > 0.025 * side


@pytest.mark.parametrize("shape", [(9, 12), (9, 12, 3), (2, 9, 12, 1), (2, 3, 4, 5, 6)])
@pytest.mark.parametrize("name", DAMAGE_KINDS)
def test_a_control_offers_only_amounts_that_the_data_can_take(name, shape):
    kind, clean = DAMAGE_KINDS[name], np.random.default_rng(0).random(shape)
    if most := kind.most(shape):
        assert (Damage(**{name: most}).apply(clean).values != clean).any()
    else:
        with pytest.raises(InputError, match=name):
            Damage(**{name: kind.typical}).apply(clean)


def test_the_docstring_describes_every_field():
    assert [name for name in DAMAGE_FIELDS if name not in Damage.__doc__] == []


def test_band_noise_gives_each_band_a_level_of_its_own():
    levels = Damage(band_noise=2).apply(np.zeros((60, 60, 40))).values.std(axis=(0, 1))
    assert 0.18 < levels.min() < 0.5 and 1.7 < levels.max() < 2.1


def test_striping_shifts_whole_columns_of_single_bands():
    clean = np.random.default_rng(0).uniform(0, 100, (20, 50, 40))
    offsets = Damage(striping=0.2, stripe_size=0.1).apply(clean).values - clean
    assert np.ptp(offsets, axis=0).max() < 1e-4 and 9 < np.abs(offsets).max() < 10.001
    assert (np.abs(offsets[0]) > 1e-4).mean() == pytest.approx(0.2, abs=0.03)
