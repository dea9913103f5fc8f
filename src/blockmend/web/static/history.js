// The corrections to one picture, with undo and redo. Each state is a whole file of corrections.

export class History {
  #past = [];
  #future = [];
  #gesture = null;

  // Corrections from before a reload of the page can be undone step by step.
  constructor(edits) {
    this.now = edits;
    this.accepted = edits;
    this.#past = edits.steps.map((_, count) => ({ ...edits, steps: edits.steps.slice(0, count) }));
    if (edits.width) this.#past.unshift({ ...edits, steps: [], width: null, layout: null });
  }

  get canUndo() { return this.#past.length > 0; }
  get canRedo() { return this.#future.length > 0; }
  get isEmpty() { return !this.now.steps.length && !this.now.width; }

  // Changes with the same `gesture`, such as one drag of a slider, are undone together.
  set(edits, gesture = null) {
    if (!gesture || gesture !== this.#gesture) this.#past.push(this.now);
    [this.now, this.#gesture, this.#future] = [edits, gesture, []];
  }

  // A move or a tint of the same blocks as the step before joins that one.
  // `layout` names the repair whose blocks the step counts.
  add(step, layout, gesture) {
    const steps = [...this.now.steps], last = steps.at(-1);
    const joins = (kind) => last?.[kind] && step[kind] && String(last.blocks) === String(step.blocks);
    if (joins("move")) step = { ...step, move: steps.pop().move + step.move };
    else if (joins("tint")) step = { ...step, tint: steps.pop().tint.map((level, n) => level + step.tint[n]) };
    if (step.discard || step.move || step.tint?.some(Boolean)) steps.push(step);
    this.set({ ...this.now, layout, steps }, gesture);
  }

  // Under another width the blocks have other numbers, so the steps go.
  startOver(width = null) {
    this.set({ ...this.now, width, layout: null, steps: [] });
  }

  undo() { this.#travel(this.#past, this.#future); }
  redo() { this.#travel(this.#future, this.#past); }

  // After the server refused a state.
  backToAccepted() {
    const at = this.#past.lastIndexOf(this.accepted);
    if (at >= 0) this.#past.length = at;
    [this.now, this.#gesture] = [this.accepted, null];
  }

  // What all steps add to the brightness and colour of one block.
  tintAt(block) {
    const own = this.now.steps.filter(({ tint, blocks }) => tint && blocks.some(([a, b]) => a <= block && block < b));
    return own.reduce((sum, { tint }) => sum.map((level, n) => level + tint[n]), [0, 0, 0]);
  }

  #travel(from, to) {
    if (!from.length) return;
    to.push(this.now);
    [this.now, this.#gesture] = [from.pop(), null];
  }
}
