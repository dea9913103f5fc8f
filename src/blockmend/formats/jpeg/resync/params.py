"""Every tuned number of JPEG recovery, stage by stage, each with its unit and its source.

A number is `derived` from a format or a law, `fitted` by `python -m training.resync`, or `chosen`
by trial on damaged photographs. A nat is the natural logarithm of a likelihood ratio, and a level
is one step of an 8-bit sample.
"""

from dataclasses import dataclass, field
from typing import TypeVar

Number = TypeVar("Number")


def derived(value: Number, unit: str) -> Number:
    return field(default=value, metadata={"source": "derived", "unit": unit})


def fitted(value: Number, unit: str) -> Number:
    return field(default=value, metadata={"source": "fitted", "unit": unit})


def chosen(value: Number, unit: str) -> Number:
    return field(default=value, metadata={"source": "chosen", "unit": unit})


@dataclass(frozen=True)
class RimModel:
    """What a block of one kind of component predicts for its border. The defaults are luma's."""

    reach: float = fitted(0.35, "pixels that the slope at the border is carried on")
    roughness: tuple[float, ...] = fitted(
        (0.155, 0.116, 0.128, 0.104), "spread for slope, curvature, and two slopes of the shape"
    )
    coarseness: float = fitted(0.37, "spread for each level of quantiser step")
    shape: tuple[float, ...] = fitted(
        (3.0, -8.9, -0.54, 0.68), "nats for agreement, busyness, unlike spreads, and besides"
    )
    unrelated: float = fitted(6.0, "levels of further spread between unrelated blocks")


@dataclass(frozen=True)
class _Seams:
    """How well two blocks meet."""

    freedom: float = chosen(3.0, "degrees of freedom, of Student's t for a step across a seam")
    temper: float = chosen(0.5, "of an independent seam, since neighbours err together")
    unrelated_widening: float = chosen(2.5, "times the spread, between unrelated blocks")
    shape_floor: float = chosen(10.0, "squared spreads, below which shapes are noise")
    least_spread: float = chosen(0.06, "levels, since the samples were rounded once")
    dc_only_spread: float = chosen(0.3, "of the steps to the neighbours, in a block with no AC")


@dataclass(frozen=True)
class _Symbols:
    """Whether symbols look like this picture's, or like random bits."""

    table_weight: float = chosen(12.0, "sightings that the Huffman table counts for in a context")
    sampled_blocks: int = chosen(16_000, "blocks to learn from")
    noise: float = chosen(-4.0, "nats, below which an MCU is not learnt from")
    usual_oddness: float = chosen(2.0, "nats by which a true block's symbols are often odd")
    oddness_mcus: int = chosen(64, "MCUs looked at")
    most_credit: float = chosen(6.0, "nats for a block, lest it hide a senseless one beside it")


@dataclass(frozen=True)
class _Syntax:
    """What is wrong for certain."""

    impossible_levels: float = chosen(16.0, "levels past black or white, for a block's mean")
    nearly_complete: float = chosen(0.995, "of the MCUs, after which an end marker is the true one")
    surplus_share: float = chosen(0.15, "of what zeros decode to, that must be too many")
    shortest_plain_blank: int = chosen(48, "zero bytes, under tables made for a plain picture")
    most_markers_restored: int = chosen(256, "markers")


@dataclass(frozen=True)
class _Fragments:
    """Cutting a scan where one fragment of a disk ends and the next begins."""

    fit_range: tuple[float, float] = chosen((-4.0, 3.0), "nats for the seam above one MCU")
    usual_share: float = chosen(0.4, "of the fit of the rows around, that a true row must reach")
    break_cost: float = chosen(30.0, "nats")
    clusters: tuple[int, ...] = derived((512, 4096, 32768), "bytes of sectors and usual clusters")
    cluster_nats: tuple[float, ...] = chosen((2.0, 7.0, 14.0), "nats for a break on each grid")
    slack: int = chosen(4, "MCUs by which a break may be misplaced")
    most_gap: int = chosen(24, "MCUs lost or gained between two fragments that touch")
    most_chains: int = chosen(24, "the longest, which are matched with one another")
    link_nats: float = chosen(12.0, "nats that one fragment continues another")
    link_share: float = chosen(0.55, "of the evidence that their own rows continue")
    junk_rows: float = chosen(1.5, "rows with no seam that fits, before they are judged together")
    junk_fit: float = chosen(
        0.0, "nats for the median MCU's sideways seams, below which it is noise"
    )
    widest: int = chosen(600, "MCUs in a row of another picture")
    other_width_rows: int = chosen(3, "rows that must fit under another width")
    other_width_fit: float = chosen(0.5, "nats for each MCU under another width")
    detail_levels: tuple[float, ...] = chosen(
        (8.0, 3.0), "levels of a step that count: luma, chroma"
    )
    trusted_preview: float = chosen(18.0, "standard deviations, for the chain that it shows best")
    shown_share: float = chosen(0.4, "of that chain's correlation, for another to be shown too")
    end_share: float = chosen(0.15, "of it, for a chain that ends right at the end marker")
    overlap_rows: int = chosen(
        4, "rows by which a preview that is not lined up may misplace a chain"
    )
    free_share: float = chosen(
        0.8, "of a chain's best match, that it must reach where there is room"
    )
    smooth_share: float = chosen(0.3, "of that chain's misfit, below which detail says nothing")
    far_likeness: float = chosen(0.3, "correlation of two rows of one picture, with rows between")
    far_gap_share: float = chosen(0.5, "of a chain's length must be spare, for gaps to explain it")
    largest_foreign_share: float = chosen(0.3, "of the picture, between two parts of its own")
    shortest_repeat: int = chosen(96, "bytes")
    most_repeats: int = chosen(64, "repeats")


@dataclass(frozen=True)
class _Noise:
    """Stretches of a sequence that are no picture."""

    switch_cost: float = chosen(7.0, "nats to enter or leave noise")
    least_share: float = chosen(0.4, "of a foreign fragment is marked, where it is noise")
    goes_on: float = chosen(100.0, "nats for the row after odd MCUs, to take them for true ones")
    most_when_counted: float = chosen(0.25, "of a scan whose MCUs add up exactly")
    worst_seam: float = chosen(-3.0, "nats, since a true edge can lie on a seam")
    best_seams: float = chosen(2.0, "nats, since flat blocks meet whatever they come from")
    worst_mcu: float = chosen(-12.0, "nats, since one odd MCU may be a star in a plain sky")


@dataclass(frozen=True)
class _Windows:
    """Row-long mismatches with the row above, which suggest a cut."""

    offsets: tuple[float, ...] = chosen((-54, -18, -6, -2, -0.8, 0.8, 2, 6, 18, 54), "levels")
    offset_blur: float = chosen(0.4, "of each DC offset tried: the range that it stands for")
    choice_cost: float = chosen(3.0, "nats to choose one change among those tried")
    most_per_mcu: float = chosen(5.0, "nats, lest one true edge pass for a fault")


@dataclass(frozen=True)
class _Search:
    """The rounds of cutting and placing."""

    budget: int = chosen(1200, "runs placed, in all rounds; a match of two counts as one too")
    budget_per_mcu: float = chosen(0.008, "more for each MCU of the picture")
    mcus_per_run: int = chosen(3000, "MCUs that are as slow to lay out as one run is to place")
    most_faults: int = chosen(60, "faults, past which the search is not begun")
    mcus_per_fault: int = chosen(2000, "MCUs of a larger picture, for each fault that it may have")
    most_misfit_rows: float = chosen(0.01, "of the rows, for a search cut short to stand")
    most_rounds: int = chosen(8, "rounds of new cuts")
    tidying_rounds: int = chosen(4, "rounds of moving and taking back cuts, in each")
    worth_trying: float = chosen(9.0, "nats for a cut")
    cuts_in_a_round: int = chosen(8, "cuts, and one more for each run")
    most_local: float = chosen(12.0, "nats of an MCU's own misfit")
    tried_reach: int = chosen(3, "MCUs around a cut that are not tried again")
    shortest_dc_run: int = chosen(24, "MCUs of a DC scan that can be told from noise")
    rival_to_lost_end: float = chosen(
        12.0, "nats for a cut, when a lost end explains the count too"
    )
    most_without_detail: tuple[float, float] = chosen(
        (0.1, 0.6), "of the blocks of a DC scan: if it seems sound, if not"
    )


@dataclass(frozen=True)
class _CutEvidence:
    """A cut that breaks no syntax, against an edge in the scene."""

    other_rows_weight: float = chosen(3.0, "times, for evidence outside the best row of seams")
    edge_variation: float = chosen(0.2, "of its contrast, along an edge in the scene")
    most_oddness: float = chosen(30.0, "nats")
    row_error: float = chosen(0.12, "levels by which a whole row of true seams is off")
    row_error_share: float = chosen(0.12, "of their spread, besides")
    usual_continuity: float = chosen(25.0, "nats that count in full")
    caption_continuity: float = chosen(15.0, "nats that a caption over a photograph shows")
    continuity_weight: float = chosen(1.8, "times")
    inconstancy_weight: float = chosen(3.0, "times")
    hit_weight: float = chosen(3.0, "times")
    corner_hit: float = chosen(6.0, "nats by which a corner in the scene looks hit")
    least_busy_share: float = chosen(0.8, "of a photograph's MCUs have AC coefficients")
    sampled_mcus: int = chosen(1000, "MCUs")
    most_fit: float = chosen(0.5, "nats, since a flat area fits anywhere")
    impossible_block: float = chosen(12.0, "nats for each block past black or white")
    smooth_spread: float = chosen(3.0, "levels, below which seams lie in a smooth area")
    hit_reach: int = chosen(3, "MCUs between a change of DC offset and its cause")
    aside: tuple[int, ...] = chosen(
        (-5, -2, 2, 5), "columns, for the seams that continuity is held against"
    )


@dataclass(frozen=True)
class _Keeping:
    """The evidence that keeps a cut."""

    proof: float = chosen(40.0, "nats, in any file")
    likelihood: float = chosen(12.0, "nats, in a file with a bad bit in every `usual_mcus`")
    usual_mcus: int = chosen(800, "MCUs")
    rarity_penalty: float = chosen(5.0, "nats more, each time that bad bits are e times rarer")
    unseen_bits: float = chosen(0.03, "bad bits to expect beside damage of other kinds")
    shift_when_counted: float = chosen(10.0, "nats for a shift, where the MCUs have to add up")
    shift_when_open: float = chosen(30.0, "nats for a shift elsewhere")
    most_oddness: float = chosen(8.0, "nats for each MCU left out")
    mcus_of_a_bit: int = chosen(6, "MCUs that one bad bit costs at most")


@dataclass(frozen=True)
class _Screening:
    """Whether a scan with sound syntax hides a fault."""

    fewest_rows: int = chosen(3, "rows of MCUs that tell a fault from an edge")
    fewest_columns: int = chosen(6, "columns, likewise")
    worth_weighing: float = chosen(20.0, "nats of a window")
    most_weighed: int = chosen(6, "windows")
    worth_judging: float = chosen(12.0, "nats of proof, for a step's traits to be judged")
    most_inconstancy: float = chosen(2.0, "times a step's evidence; a DC offset does not vary")
    least_odds: float = chosen(2.5, "log odds of a fault, with a false alarm weighed as in the fit")
    fewest_seams: int = chosen(16, "MCUs along a step, for its traits alone to prove it")
    least_with_proof: float = chosen(1.0, "log odds, for a step that its seams prove too")
    least_with_preview: float = chosen(-3.0, "log odds, for a step that a preview bears out")
    preview_errors: float = chosen(4.0, "standard errors of the preview, that it must be off by")
    preview_miss: float = chosen(0.4, "of the step, by which preview and seams may disagree")
    usual_quantile: float = chosen(0.8, "of a picture's rows have a step below its usual one")
    sampled_mcus: int = chosen(192, "MCUs that show how spoilt a picture's blocks usually look")
    fewest_clusters: int = chosen(16, "clusters in a scan, for their order to be doubted")
    break_stride: int = chosen(5, "MCUs between those sampled for a break")
    break_fit: float = chosen(-2.0, "nats for each MCU, along a row after a break")
    most_slip: float = chosen(2.0, "nats for an MCU that fits better a step aside")
    slip_weight: float = chosen(0.7, "times")


@dataclass(frozen=True)
class _Foreign:
    """Short runs of another picture."""

    fewest_seams: int = chosen(10, "seams to judge by")
    largest_share: float = chosen(0.2, "of the picture")
    least_usual_continuity: float = chosen(0.25, "nats for each MCU, for a lack of it to matter")
    most_fit: float = chosen(-1.0, "nats for each MCU, on every side")
    worst_fit: float = chosen(-5.0, "nats for one MCU")


@dataclass(frozen=True)
class _Placing:
    """The beam search for the places of runs."""

    beam: int = chosen(32, "paths")
    live_beam: int = chosen(8, "paths, for a frame of a live stream")
    beam_nats: float = chosen(90.0, "nats behind the best path")
    overlap: int = chosen(8, "MCUs, since the ends of a run may still be noise")
    most_upper_runs: int = chosen(4, "runs above that a run is matched with")
    sliver_share: float = chosen(0.08, "of a row: a shorter run meets hardly any matched column")
    sliver_allowance: int = chosen(24, "MCUs less than that")
    drop_cost: float = chosen(3.0, "nats to leave a run out")
    drop_cost_per_mcu: float = chosen(0.8, "nats more for each MCU")
    most_drop_cost: float = chosen(45.0, "nats of those two together")
    long_drop_cost_per_mcu: float = chosen(0.1, "nats for each MCU, with no limit")
    perfect_drop_cost: float = chosen(15.0, "nats more for a whole restart interval")
    most_dropped_in_a_row: int = chosen(6, "runs")


@dataclass(frozen=True)
class _Tracking:
    """Following a scan row by row, when it has too many faults for the search."""

    shifts: tuple[int, ...] = chosen((-8, 40), "MCUs that one row may gain, and lose")
    shift_cost: float = chosen(14.0, "nats for each change of shift")
    per_mcu: tuple[float, float] = chosen((8.0, 0.25), "nats more for each MCU gained, and lost")
    least_spread: float = chosen(1.0, "levels")
    offset_cost: float = chosen(16.0, "nats for each change of DC offset")
    hint_nats: float = chosen(6.0, "nats less for either, at an MCU that looks wrong")
    steady_mcus: int = chosen(24, "MCUs with one DC offset, for the row below to rely on it")
    edge_weight: float = chosen(1.0, "times the misfit of the seam that falls on the edge")
    kept_share: float = chosen(0.6, "of a row is settled at a time; the rest is looked at again")
    long_gap: int = chosen(24, "MCUs' worth of bytes, past which a gap is reckoned from its size")
    shortest_run: int = chosen(3, "MCUs")


@dataclass(frozen=True)
class _Matching:
    """The seam between the bottom of one run and the top of another."""

    most_columns: int = chosen(72, "columns; more add time and no certainty")
    most_pairs: int = chosen(20_000, "columns times gaps")
    fewest_columns: int = chosen(28, "columns")
    offset_rounds: int = chosen(3, "rounds of reweighting")
    far_widening: float = chosen(2.0, "times the spread, with lost rows between")
    far_levels: float = chosen(0.4, "of the unrelated spread, besides")
    far_weight: float = chosen(0.35, "of a seam that touches")
    poor_fit: float = chosen(-1.6, "nats of `step_fit`, twice the mean of a true seam")
    worst_mcu: float = chosen(-4.0, "nats")
    best_mcu: float = chosen(0.7, "nats")
    most_doubt: float = chosen(16.0, "nats against contact, which a fault not yet found may cause")
    contact_scale: float = chosen(
        5.0, "nats that a sharp match says of the row, and not the column"
    )


@dataclass(frozen=True)
class _Markers:
    """Restart markers and the end marker, as evidence for a place."""

    proven: float = chosen(200.0, "nats, beside a perfect interval")
    likely: float = chosen(30.0, "nats, in order with a neighbour")
    lone: float = chosen(8.0, "nats, for any other")
    wrong_number_share: float = chosen(0.4, "of that, at the start of another interval")
    second_marker_share: float = chosen(0.02, "of that, for the worse of a run's two markers")
    at_end: float = chosen(30.0, "nats for ending with the picture")
    near_end: float = chosen(
        18.0, "nats for ending near there, as with a small fault not yet found"
    )
    near_end_mcus: int = chosen(6, "MCUs")
    past_end_cost: float = chosen(0.5, "nats for each MCU past that")
    lost_intervals: float = chosen(-6.0, "nats for a gap of whole intervals between two markers")
    off_marker: float = chosen(-14.0, "nats for any other gap there")


@dataclass(frozen=True)
class _Edges:
    """The picture's left and right edges, which seldom match."""

    fit_range: tuple[float, float] = chosen((-5.0, 4.0), "nats for one seam")
    most: float = chosen(24.0, "nats, since a collage has such seams inside it too")


@dataclass(frozen=True)
class _ByteCounts:
    """How many MCUs the bytes of a gap held."""

    density_error: float = chosen(0.2, "of the count that the bytes around suggest")
    count_error: float = chosen(0.8, "MCUs")
    missing_share: float = chosen(0.3, "odds that bytes are missing, against overwritten")
    insertion_share: float = chosen(0.05, "odds that they were inserted")
    sector_share: float = chosen(0.15, "odds that one sector is missing; less for more")
    cluster_share: float = chosen(2.0, "odds that one cluster is missing, at a break on their grid")
    cluster_error: float = chosen(0.12, "of the count that the bytes around suggest for it")
    telling_mcus: int = chosen(300, "MCUs in a cluster, for a break on its grid to be no accident")
    overlap_cost: float = chosen(0.5, "nats for each MCU")
    blank_doubt: float = chosen(0.1, "odds that blank bytes do not stand in for as many lost ones")


@dataclass(frozen=True)
class _Guides:
    """A preview or another frame, as evidence for place and DC offset."""

    least_agreement: float = chosen(0.65, "of the longest runs' variance that it must explain")
    good_agreement: float = chosen(0.8, "of it, for a preview not to need lining up first")
    tolerance: float = chosen(1.0, "nats behind the best place, for a run that it bears out")
    head_tolerance: float = chosen(1.3, "times its least misfit, for the first run at the top")
    noise_variance: float = chosen(1.0, "levels squared")
    mcus_per_observation: int = chosen(6, "MCUs")
    most_observations: int = chosen(400, "for a run's place")
    most_against: float = chosen(35.0, "nats")
    shortest_run: int = chosen(16, "MCUs")
    runs_compared: int = chosen(8, "runs")
    probe_mcus: int = chosen(256, "MCUs at the end of a run")
    elsewhere: float = chosen(0.6, "of their misfit in place, for them to belong elsewhere")
    samples: int = chosen(3000, "MCUs that a preview is lined up and matched in tone on")
    aligning_rounds: int = chosen(3, "rounds")
    usual_shift: float = chosen(0.005, "of the picture's side")
    usual_toning: float = chosen(0.2, "of a level, for each level of the preview's own")
    most_shift: float = chosen(0.06, "of the picture's side, by which a preview may be off")
    bands: int = chosen(12, "bands of the picture, whose errors tell how good a DC offset is")
    least_error: float = chosen(0.35, "levels of error in a DC offset from a preview")
    run_samples: int = chosen(256, "MCUs of a run that its DC offset is taken from")
    slope_scale: float = chosen(
        4.0, "levels, past which steps are compressed, lest a few edges decide"
    )
    smaller_preview_margin: float = chosen(0.02, "more agreement, to prefer a smaller preview")


@dataclass(frozen=True)
class _McuFit:
    """Whether one MCU belongs at a place."""

    most_from_symbols: float = chosen(2.0, "nats, since symbols beside a fault are true ones")
    symbol_weight: float = chosen(0.6, "times")
    most_from_inside: float = chosen(1.0, "nats")
    side_range: tuple[float, float] = chosen(
        (-6.0, 3.0), "nats for one side, on which a true edge may lie"
    )
    miss_floor: float = chosen(1.0, "levels that are only rounding")


@dataclass(frozen=True)
class _RunEnds:
    """Where exactly a run starts and stops."""

    keep_cost: float = chosen(0.7, "nats for each MCU: a wrong one shows more than a filled one")
    most_reach: int = chosen(96, "MCUs that an end may move")
    least_hit: float = chosen(3.0, "nats that drop the MCU beside a gap")
    hit_for_each_mcu: float = chosen(2.5, "nats more for each one further in")
    hit_reach: int = chosen(2, "MCUs")


@dataclass(frozen=True)
class _Steps:
    """Steps in level between runs."""

    trend_mcus: int = chosen(9, "MCUs along a seam that show the picture's own slope")
    far_reach: float = fitted(0.25, "of the slope inside an MCU that carries on over lost rows")
    far_widening: float = fitted(2.4, "times a near seam's spread, over lost rows")
    far_slope: float = fitted(0.3, "levels of spread for each level of that slope")
    far_levels: float = fitted(0.02, "of the unrelated spread, for each lost row")
    far_freedom: float = chosen(1.0, "degrees of freedom")
    far_seams: float = chosen(4.0, "independent seams that a whole gap counts for")


@dataclass(frozen=True)
class _DcOffsets:
    """The least squares for the DC offsets of all runs."""

    slacks: tuple[float, ...] = chosen(
        (16, 8, 4, 2, 1, 0.5, 0, 0, 0, 0), "levels added to each spread, round by round"
    )
    joint_share: float = chosen(0.8, "of a pair's weight is from all components, as an edge's is")
    grey_world_spread: float = chosen(60.0, "levels between a run's mean and grey")
    outlier_share: float = chosen(0.004, "of a run's blocks may be noise")
    range_samples: int = chosen(8192, "blocks")
    extreme_share: float = chosen(0.001, "of the samples are taken for black, and for white")
    most_push: float = chosen(8.0, "standard errors, to keep a run between black and white")
    early_mcus: int = chosen(16, "MCUs, within which a fault changes DC less than a guess would")
    group: int = chosen(100, "runs solved together, which keeps the work linear")


@dataclass(frozen=True)
class _Flips:
    """The search for single wrong bits."""

    margins: tuple[int, ...] = chosen((1, 3), "sound MCUs on each side of a gap, try by try")
    most_mcus: int = chosen(16, "MCUs in a gap")
    most_work: int = chosen(40_000_000, "bits decoded for one try")
    most_work_in_all: int = chosen(250_000_000, "bits decoded for all tries")
    work_per_mcu: int = chosen(2000, "bits more for each MCU of the picture")
    work_per_try: int = chosen(3_000_000, "bits that judging one try is as slow as")
    zero_bytes: int = chosen(4, "zero bytes in a row, which explain a gap better than a flip")
    most_judged: int = chosen(1200, "versions of a gap")
    offset_errors: float = chosen(3.5, "standard errors between a version's DC offset and ours")
    offset_levels: float = chosen(0.4, "levels besides")
    most_complaint: float = chosen(11.0, "nats against a version's worst MCU")
    coincidence_weight: float = chosen(2.0, "nats more for each that its DC offset is no accident")
    most_classified: int = chosen(32, "versions")
    least_hit: float = chosen(-8.0, "nats, below which the classifier tells no better from worse")
    most_spotted: int = chosen(20_000, "blocks that the classifier sees, the strangest first")
    most_suspects: int = chosen(24, "MCUs")
    worth_flipping: float = chosen(-6.0, "log odds that a block was hit")
    improvement_weight: float = chosen(0.3, "of the evidence that some flip makes it better")
    unseen_flips: float = chosen(1.0, "flips that spoil one block unseen, for each known one")


@dataclass(frozen=True)
class _Splices:
    """The search for the bytes that were put into a scan."""

    margins: tuple[int, ...] = chosen((1, 4), "sound MCUs on each side of a gap, try by try")
    surplus: float = chosen(2.0, "times the bits that a gap's MCUs need, to hold an insertion")
    least_bits: int = chosen(512, "bits more than they need, besides")
    reach: float = chosen(2.5, "times those bits, within which its two ends are looked for")
    most_versions: int = chosen(60_000, "pairs of ends, for one gap")
    most_gaps: int = chosen(12, "gaps")
    most_off_grid: int = chosen(3, "of them are searched for any number of bytes")


@dataclass(frozen=True)
class _Reporting:
    """How a gap is named, and when a result is doubted."""

    sure_margin: float = chosen(4.0, "nats over the next best place")
    sure_levels: float = chosen(1.2, "levels of standard error in a DC offset")
    least_doubted: float = chosen(0.001, "of the picture, for a doubt to be worth a finding")
    flip_mcus: int = chosen(4, "MCUs in a row that go wrong after a bad bit")
    missing_factor: float = chosen(1.4, "times the MCUs that a gap's bytes suggest")
    inserted_factor: float = chosen(2.0, "times fewer")


@dataclass(frozen=True)
class _Rephasing:
    """Getting a DC scan back into step with its components."""

    rows_compared: int = chosen(3, "rows of MCUs")
    starts: int = chosen(96, "bits in a row at which readings start")
    settling_mcus: int = chosen(12, "MCUs, after which readings that agree count as one")
    better: float = chosen(0.75, "of the present reading's drift")
    most_breaks: int = chosen(200, "in a scan")


@dataclass(frozen=True)
class _Bands:
    """Placing the first AC scan of a band, by what other scans carried."""

    slope_likeness: float = chosen(0.65, "correlation of a block's slope with the levels around")
    energy_likeness: float = chosen(0.35, "correlation of how busy two bands are")
    chunk: int = chosen(384, "blocks placed together")
    least_prominence: float = chosen(5.5, "standard deviations above other places")
    expected_prominence: float = chosen(3.0, "the same, where the chunk before suggests")
    most_searches: int = chosen(48, "chunks")
    guard: int = chosen(4, "blocks given up on each side of a fault")
    smoothing: int = chosen(5, "blocks")
    rival_reach: int = chosen(12, "blocks")
    credit: float = chosen(0.02, "nats for a block that says nothing either way")
    shortest_blank: int = chosen(96, "zero bytes; fewer are common in a plain picture")


@dataclass(frozen=True)
class _Refinement:
    """Reading a refinement scan in step, by where its new coefficients fall."""

    slack_bits: int = chosen(16, "bits that an encoder may leave unread at an interval's end")
    reach: float = chosen(1.0, "steps in frequency, over which coefficients are alike")
    largest: int = chosen(2, "times the least coefficient so far; a larger one says no more")
    own_share: float = chosen(0.65, "of how busy a place is comes from its own block")
    floor: float = chosen(0.06, "of how busy it is in the whole picture, besides")
    levels: int = chosen(28, "levels of how busy a place is")
    levels_per_octave: float = chosen(2.0, "levels")
    usual_odds: float = chosen(3.0, "odds of a new coefficient at the busiest level, unlearnt")
    usual_power: float = chosen(1.2, "power of how busy a place is, by which they fall")
    prior_weight: float = chosen(4.0, "new coefficients that the usual odds count for")
    moods: tuple[float, ...] = chosen(
        (-6.0, -0.8, 0.0, 0.8), "nats by which odds are off in places"
    )
    mood_change: float = chosen(0.04, "chance for each block")
    rounds: int = chosen(2, "rounds of learning the odds and reading")
    astray: float = chosen(300.0, "nats below its best, at which a reading has gone astray")
    hopeless: float = chosen(10.0, "the same, for one of many that are tried")
    doubt: float = chosen(8.0, "the same, for one that was ended by something else")
    in_step: float = chosen(25.0, "nats that prove a reading")
    sure: float = chosen(120.0, "nats, at which no better one is looked for")
    arrival: float = chosen(8.0, "nats more for ending exactly with the data")
    leads_in: float = chosen(3.0, "nats for a reading that arrives at a proven one")
    guard: int = chosen(2, "blocks given up before a fault")
    trial_bits: int = chosen(8000, "bits that a reading is tried on")
    first_stride: int = chosen(8, "blocks into a gap, for the first try")
    longest_stride: int = chosen(512, "blocks gone back at a time")
    bits_per_nat: float = chosen(4.0, "bits of codes for each nat against an empty block")
    most_density: float = chosen(1.7, "times the bits that some blocks usually take")
    spare_bits: int = chosen(128, "bits besides")
    most_starts: int = chosen(1 << 19, "bits at which one block is tried")
    budget: int = chosen(3_000_000, "blocks read in a round")
    budget_per_block: int = chosen(10, "more for each block of the scan")


@dataclass(frozen=True)
class _Copies:
    """Choosing between two copies of a file."""

    vote_context: int = chosen(12, "bytes around a dispute that a third copy must hold")
    most_votes: int = chosen(2000, "disputes")
    blame_bytes: int = chosen(48, "bytes between a fault and where it is found")
    fault_cost: float = chosen(30.0, "nats")
    lost_mcu_cost: float = chosen(4.0, "nats")
    clearly_better: float = chosen(4.0, "nats to change a file that shows no fault")
    restart_prefix: int = chosen(256, "bytes that a download repeats when it begins again")


LUMA = RimModel()
CHROMA = RimModel(0.1, (0.5, 0.03, 0.29, 0.05), 0.26, (2.2, -4.5, -0.35, 0.33), 1.5)
SEAMS = _Seams()
SYMBOL_MODEL = _Symbols()
SYNTAX = _Syntax()
FRAGMENTS = _Fragments()
NOISE = _Noise()
WINDOWS = _Windows()
SEARCH = _Search()
CUT_EVIDENCE = _CutEvidence()
KEEPING = _Keeping()
SCREENING = _Screening()
FOREIGN = _Foreign()
PLACING = _Placing()
TRACKING = _Tracking()
MATCHING = _Matching()
MARKERS = _Markers()
EDGES = _Edges()
BYTE_COUNTS = _ByteCounts()
GUIDES = _Guides()
MCU_FIT = _McuFit()
RUN_ENDS = _RunEnds()
STEPS = _Steps()
DC_OFFSETS = _DcOffsets()
FLIPS = _Flips()
SPLICES = _Splices()
REPORTING = _Reporting()
REPHASING = _Rephasing()
BANDS = _Bands()
REFINEMENT = _Refinement()
COPIES = _Copies()
