"""Each stage of resynchronisation alone, on a small sequence that was spoilt in a known way."""

import dataclasses
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jpeg_samples import flipped, inside, jpeg, photo, replaced

from blockmend.cli.app import run
from blockmend.formats.jpeg.codec.entropy.pieces import NOTHING, SCAN_END
from blockmend.formats.jpeg.codec.extent import Markers
from blockmend.formats.jpeg.codec.structure import parse
from blockmend.formats.jpeg.recovery import examine
from blockmend.formats.jpeg.resync import engine, params
from blockmend.formats.jpeg.resync.detect import new_cuts, noise, screening, weak_cuts
from blockmend.formats.jpeg.resync.evidence import byte_counts, calibration, edges, markers
from blockmend.formats.jpeg.resync.evidence.guide import Likeness
from blockmend.formats.jpeg.resync.fragments.breaks import find_fragments
from blockmend.formats.jpeg.resync.fragments.order import find_order
from blockmend.formats.jpeg.resync.model.cuts import Cuts, Decision
from blockmend.formats.jpeg.resync.model.layout import Layout, Placed, make_run
from blockmend.formats.jpeg.resync.patches import flips
from blockmend.formats.jpeg.resync.solve import dc_offsets, run_ends, tracking
from blockmend.formats.jpeg.resync.solve.places import Placer

ROW, TOTAL = 32, 1024
FILE = jpeg(photo("astronaut"))


def decoded(file):
    structure = parse(Markers(file))
    return examine.as_it_stands(structure, structure.scans[0]).evidence


SOUND, OTHER = decoded(FILE), decoded(jpeg(np.rot90(photo("astronaut")[..., ::-1])))


def made_of(*parts):
    """A scan of spans of MCUs. Each part is (start, stop), then maybe DC steps and another scan."""
    blocks, bits = [], []
    for start, stop, steps, source in (part + (0, SOUND)[len(part) - 2 :] for part in parts):
        blocks.append(source.sequence.blocks[start:stop].copy())
        blocks[-1][..., 0] += np.broadcast_to(steps, 3)[SOUND.coding.grid.channels]
        bits.append(np.diff(source.sequence.spans[start:stop])[:, 0])
    ends = np.cumsum(bits := np.concatenate(bits))
    sequence = replace(
        SOUND.sequence,
        blocks=np.concatenate(blocks),
        spans=np.column_stack([ends - bits, ends]),
        faulty=np.zeros(len(ends), bool),
        firsts=np.array([0, len(ends)]),
    )
    pieces = replace(SOUND.pieces, counts=np.array([len(ends)]))
    return replace(SOUND, sequence=sequence, pieces=pieces)


def cut_at(evidence, *mcus):
    return Cuts.at(evidence, np.isin(np.arange(len(evidence)), mcus))


def laid_out(cuts, *shifts):
    placed = [Placed(r, r.start + shift) for r, shift in zip(cuts.runs(), shifts, strict=True)]
    return dc_offsets.solve(Layout.as_decoded(cuts.evidence, placed))


def test_runs_lie_between_cuts_and_a_decision_leaves_the_old_cuts_alone():
    cuts = cut_at(SOUND, 100, 101)
    later = cuts.after([Decision("weak", range(100, 102)), Decision("window", range(7, 8))])
    assert [(r.start, r.stop, r.closer) for r in cuts.runs()] == [
        (0, 100, NOTHING),
        (102, TOTAL, SCAN_END),
    ]
    assert [(r.start, r.stop) for r in later.runs()] == [(0, 7), (8, TOTAL)]
    assert (later.tried[100], cuts.tried[100], len(later.history)) == (True, False, 3)


def test_noise_is_marked_before_anything_is_placed():
    evidence = decoded(
        replaced(FILE, at := inside(FILE, 0.5), 900, np.random.default_rng(0).bytes(900))
    )
    starts = evidence.stream.offsets(evidence.sequence.spans[:, 0])
    bad = noise.find_noise(evidence)
    assert bad[(starts > at) & (starts < at + 800)].mean() > 0.9
    assert bad[(starts < at - 200) | (starts > at + 1300)].mean() < 0.02


def test_a_step_in_level_is_cut_where_it_starts():
    cuts = cut_at(made_of((0, 500), (500, TOTAL, (30, 0, 0))))
    (found,) = new_cuts.propose(laid_out(cuts, 0), cuts, None).history
    assert found.reason == "window"
    assert abs(found.mcus.start - 500) <= 1


def test_a_cut_in_a_sound_place_is_taken_back_and_a_true_one_is_kept():
    cuts = cut_at(made_of((0, 500), (500, TOTAL, (30, 0, 0))), 200, 500)
    assert np.flatnonzero(weak_cuts.take_back(laid_out(cuts, 0, 0, 0), cuts, None).bad) == [500]


def test_screening_tells_a_step_from_none():
    assert screening.hides_a_fault(made_of((0, 500), (500, TOTAL, (0, 9, -9))))
    assert not screening.hides_a_fault(SOUND)


def test_the_edges_tell_the_column():
    assert edges.of_column(SOUND, make_run(SOUND, 7 * ROW + 11, 20 * ROW)).argmax() == 11


def test_a_restart_marker_allows_every_eighth_interval():
    evidence = decoded(jpeg(photo("astronaut"), restart_marker_rows=1))
    scores = markers.of_position(evidence, make_run(evidence, 3 * ROW, 4 * ROW), np.arange(TOTAL))
    assert (np.flatnonzero(scores == 0) / ROW).tolist() == [3, 11, 19, 27]


def test_the_bytes_of_a_gap_tell_about_how_many_mcus_it_held():
    upper, lower = cut_at(SOUND, *range(500, 520)).runs()
    assert 15 <= byte_counts.of_gap(SOUND, upper, lower, np.arange(200)).argmax() <= 25


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(100, 400), st.integers(0, 25), st.integers(600, 900), st.integers(0, 25))
def test_runs_go_back_to_their_places(first, lost, second, more):
    evidence = made_of((0, first), (first + lost, second, 20), (second + more, TOTAL, -11))
    placed = Placer(evidence).place(cut_at(evidence, first, second - lost).runs())
    assert [one.shift for one in placed] == [0, lost, lost + more]


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(100, 900), st.tuples(*[st.integers(-60, 60)] * 3))
def test_dc_offsets_undo_a_step(at, steps):
    layout = laid_out(cut_at(made_of((0, at), (at, TOTAL, steps)), at), 0, 0)
    assert np.abs(layout.dc_offsets[:, 1] / SOUND.level_steps + steps).max() <= 1
    assert not layout.dc_offsets[:, 0].any()


def test_the_ends_of_runs_move_to_where_the_picture_stops_fitting():
    cuts = cut_at(made_of((0, 500), (300, 306, 0, OTHER), (506, TOTAL)), 502)
    bad = np.flatnonzero(run_ends.refine(laid_out(cuts, 0, 0), cuts))
    assert set(range(500, 506)) <= set(bad) <= set(range(499, 507))


def test_the_flipped_bit_in_a_gap_is_found():
    at = inside(FILE, 0.2)
    evidence = decoded(flipped(FILE, at, 3))
    layout, _ = engine.search(cut_at(evidence), Placer(evidence), None)
    (patch,) = flips.in_gaps(layout)
    assert (evidence.stream.offset(patch.bits.start), patch.bits.start % 8) == (at, 7 - 3)


def test_a_preview_gives_the_place_and_the_dc_offset_in_whatever_tone():
    cuts = cut_at(made_of((0, 300), (600, 900, 40)), 300)
    levels = 0.8 * SOUND.mcu_levels + 5
    assert Likeness(cuts.evidence, levels).hint(cuts.runs()[1]).argmax() == 601
    steps = calibration.dc_steps(laid_out(cuts, 0, 300), levels)
    assert steps.step[:, 0] == pytest.approx(-40 * SOUND.level_steps, abs=0.3)


def test_a_preview_that_is_cropped_otherwise_is_lined_up():
    layout, shifts = screening.as_coded(SOUND), np.array([[0.01, 0], [0, -0.015]])
    moved = calibration.shifted(layout, SOUND.mcu_levels, -shifts)
    assert calibration.alignment(layout, moved) == pytest.approx(shifts, abs=0.004)


def test_fragments_are_found_and_put_in_order():
    evidence = made_of((0, 210), (620, 730, 9), (333, 620, -20), (210, 333, 14), (730, TOTAL))
    starts = [one.start for one in find_fragments(evidence)]
    assert starts == pytest.approx([0, 210, 320, 607, 730], abs=2)
    assert [starts.index(span.start) for span in find_order(evidence).kept] == [0, 3, 2, 1, 4]


def test_a_fragment_of_another_picture_is_dropped():
    order = find_order(made_of((0, 410), (300, 500, 0, OTHER), (410, TOTAL, 17)))
    assert [(span.start, span.stop) for span in order.foreign] == [pytest.approx((410, 610), abs=2)]
    assert not order.moves


def test_tracking_follows_a_fault_in_every_other_row():
    starts = range(40, TOTAL - 70, 70)
    parts = [(at + 2, min(at + 70, TOTAL), n % 3 * 25 - 25) for n, at in enumerate(starts)]
    evidence = made_of((0, 40), *parts)
    layout = Layout.as_decoded(evidence, tracking.follow(cut_at(evidence)))
    same = (evidence.blocks[layout.mcus, :, 1:] == SOUND.blocks[..., 1:]).all((1, 2))
    assert same[: parts[-1][1]].mean() > 0.85


def test_every_tuned_number_has_a_unit_and_a_source():
    groups = [one for one in vars(params).values() if dataclasses.is_dataclass(type(one))]
    numbers = [number for group in groups for number in dataclasses.fields(group)]
    assert len(numbers) > 100
    assert all(one.metadata["unit"] for one in numbers)
    assert {one.metadata["source"] for one in numbers} == {"derived", "fitted", "chosen"}


@pytest.mark.parametrize("command", ["check", "repair"])
def test_explain_prints_cuts_rivals_and_offsets(command, tmp_path, capsys):
    (path := tmp_path / "a.jpg").write_bytes(replaced(FILE, inside(FILE, 0.5), 600, b""))
    run([command, str(path), "--explain"])
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("cut: ", "placed at", "rival", "seams", "DC offsets"))
    run(["check", str(path), "--explain", "--json"])
    assert len(capsys.readouterr().out.splitlines()) == 1
