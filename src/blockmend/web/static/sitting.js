// One picture while it is open. It sends corrections, and keeps the viewer up with the server.
import { Board } from "./board.js";
import { Refusal, ask, complain, post } from "./common.js";
import { History } from "./history.js";

// They outlast a sitting, so that undo still works after a look at another picture.
const histories = new Map();

export const keyOf = ({ file, index, picture }) => picture && `${file.id}/${index}/${file.attempts}`;

export class Sitting {
  summary = null;
  board = null;
  history = null;
  #shownVersion = null;
  #hasBefore = false;
  #isOpen = true;
  #running = null;
  #viewer;
  #onChange;

  constructor(choice, viewer, onChange) {
    this.choice = choice;
    this.key = keyOf(choice);
    this.path = `files/${choice.file.id}/${choice.index}`;
    this.#viewer = viewer;
    this.#onChange = onChange;
  }

  get isBusy() {
    return this.#running !== null;
  }

  // Whether the board is that of the corrections as they stand.
  get knowsBlocks() {
    return !this.summary.isProvisional && this.summary.edits.width === (this.history.now.width ?? null);
  }

  close() {
    this.#isOpen = false;
  }

  // One request at a time, so that quick changes cost only the last. Resolves once all is sent.
  sync() {
    if (!this.#running && this.#nextStep()) {
      this.#running = this.#catchUp().catch((error) => this.#isOpen && complain(error)).finally(() => {
        this.#running = null;
        // A failure may have left a view unfetched. Corrections that got no answer are not sent again.
        if (this.history?.now === this.history?.accepted) this.sync();
        else this.#onChange();
      });
    }
    this.#onChange();
    return this.#running;
  }

  async #catchUp() {
    for (let step; (step = this.#nextStep()); ) {
      await step.call(this);
      this.#onChange();
    }
  }

  #nextStep() {
    const { version, stage } = this.choice.picture;
    if (this.history && this.history.now !== this.history.accepted) return this.#sendEdits;
    if (!this.#isOpen) return null;
    if (!this.#shownVersion || (version !== this.#shownVersion && !stage)) return this.#fetchView;
    return this.summary?.isDamaged && !this.summary.isSketch && !this.#hasBefore ? this.#fetchBefore : null;
  }

  async #sendEdits() {
    const edits = this.history.now;
    try {
      const response = await post(`${this.path}/edits`, JSON.stringify(edits));
      this.history.accepted = edits;
      await this.#show(response);
    } catch (error) {
      if (error instanceof Refusal) this.history.backToAccepted();
      throw error;
    }
  }

  async #fetchView() {
    this.#shownVersion = this.choice.picture.version;
    await this.#show(await ask(`${this.path}/view`));
  }

  async #fetchBefore() {
    this.#hasBefore = true;
    const file = await (await ask(`files/${this.choice.file.id}/before`)).blob();
    const before = file.size ? await decoded(file) : null;
    if (this.#isOpen) this.#viewer.showBefore(before);
  }

  // The answer holds the length of a summary, the summary, and a picture file.
  async #show(response) {
    const bytes = new Uint8Array(await response.arrayBuffer()), end = 4 + new DataView(bytes.buffer).getUint32(0);
    if (!this.#isOpen) return;
    const summary = JSON.parse(new TextDecoder().decode(bytes.subarray(4, end)));
    if (!histories.has(this.key)) histories.set(this.key, new History(summary.edits));
    const files = [bytes.subarray(end), Uint8Array.from(atob(summary.marks), (byte) => byte.charCodeAt())];
    const [after, marks] = await Promise.all(files.map((file) => decoded(new Blob([file]))));
    if (!this.#isOpen) return after.close();
    Object.assign(this, { summary, board: new Board(summary), history: histories.get(this.key) });
    const { cell, orientation, format, isDamaged } = summary;
    this.#viewer.show({ after, marks, cell, orientation, format, compares: isDamaged });
  }
}

function decoded(file) {
  return createImageBitmap(file).catch(() => {
    throw new Refusal("The browser cannot show a picture this large. You can still save it.");
  });
}
