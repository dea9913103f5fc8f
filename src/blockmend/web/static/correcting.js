// The controls under "Correct it by hand".
import { $, all, counted, download, onChosen, post, setText, tell } from "./common.js";
import { ARROWS } from "./gestures.js";
import { Tool } from "./tool.js";

const HINTS = {
  select: "Click a part of the picture that is out of place or has the wrong colour.",
  move: "Drag a part of the picture to where it belongs.",
  paint: "Paint over blocks that are wrong, and they are filled anew.",
};
const MOST_EDITS_BYTES = 4 << 20;

export class Correcting {
  #sitting = null;
  #tool = null;
  #layout = null;
  #prepared = null;
  #viewer;

  constructor(viewer) {
    this.#viewer = viewer;
    $("#correct").ontoggle = () => this.render(this.#sitting);
    this.#listenToTools();
    this.#listenToChanges();
    $("#save-edits").onclick = () => {
      const file = new Blob([JSON.stringify(this.#sitting.history.now)], { type: "application/json" });
      const { file: { name }, picture: { label } } = this.#sitting.choice;
      download(URL.createObjectURL(file), `${name.split("/").at(-1)}${label && `.${label}`}.edits.json`);
    };
    $("#load-edits").onclick = () => $("#edits-file").click();
    onChosen($("#edits-file"), ([file]) => this.load(file));
  }

  // The server judges them, as it does every change.
  async load(file) {
    if (!this.#sitting?.history) return tell("Add and open the picture first, and then its corrections.");
    const edits = await file.slice(0, MOST_EDITS_BYTES).text().then(JSON.parse).catch(() => null);
    const isStep = (step) => Array.isArray(step?.blocks) && step.blocks.every(Array.isArray) && Array.isArray(step.tint ?? []);
    if (!Array.isArray(edits?.steps) || !edits.steps.every(isStep)) return tell("That is not a file of corrections.");
    $("#correct").open = true;
    this.#act((history) => history.set(edits));
  }

  render(sitting) {
    if (sitting !== this.#sitting) [this.#sitting, this.#tool] = [sitting, null];
    const isReady = Boolean(sitting?.summary) && !sitting.choice.file.stage;
    $("#correct").hidden = !isReady;
    const isActive = isReady && $("#correct").open;
    if (isActive && !this.#viewer.tool) this.#begin();
    this.#viewer.tool = isActive ? this.#tool : null;
    this.#viewer.part(".stage").classList.toggle("with-tool", isActive);
    this.#viewer.redraw();
    if (!isActive) return;
    this.#prepare();
    this.#renderControls();
  }

  #begin() {
    this.#tool ??= new Tool(this.#viewer, this.#sitting);
    if (!this.#sitting.board.canMove) this.#tool.mode = "paint";
    this.#viewer.split(0);
    this.#prepared = null;
  }

  // The server reads the file ahead of the first change. At a new width it does so only once a tool
  // is taken up, or it would hold up the next try of a width.
  #prepare() {
    const { summary, knowsBlocks, path } = this.#sitting, layout = `${summary.edits.layout} ${summary.edits.width}`;
    if (!knowsBlocks) return;
    if (layout !== this.#layout) [this.#layout, this.#tool.selection] = [layout, null];
    const isWanted = !this.#prepared || this.#tool.selection || this.#tool.mode !== "select";
    if (layout === this.#prepared || !isWanted) return;
    this.#prepared = layout;
    post(`${path}/prepare`).catch(() => {}); // The first change will say what is wrong.
  }

  #renderControls() {
    const { board, history, summary } = this.#sitting, { mode, scope, brush, selection } = this.#tool;
    const paints = mode === "paint";
    $(`[name=tool][value=${mode}]`).checked = true;
    $("#scope").value = scope;
    $("#paint-only").hidden = board.canMove;
    $("#tools").hidden = !board.canMove;
    $("#hint").hidden = !board.canMove;
    const chosen = selection && !paints && `${counted(selection[1] - selection[0], "block")} selected.`;
    setText($("#hint"), chosen ? `${chosen} ${mode === "move" ? HINTS.move : "Shift-click to choose where they end."}` : HINTS[mode]);
    $("#brush").hidden = !paints;
    $("#brush input").value = $("#brush output").value = brush;
    $("#choosing").hidden = $("#selected").hidden = paints;
    $("#selected").disabled = !selection;
    const tint = selection ? history.tintAt(selection[0]) : [0, 0, 0];
    all(".tint").forEach((label, n) => {
      label.hidden = n > 0 && !board.hasColour;
      label.querySelector("input").value = label.querySelector("output").value = tint[n];
    });
    $("#sizing").hidden = !board.canMove || !board.lacksHeader;
    if (document.activeElement !== $("#width")) $("#width").value = history.now.width ?? summary.size[0];
    $("#undo").disabled = !history.canUndo;
    $("#redo").disabled = !history.canRedo;
    $("#reset").disabled = $("#save-edits").disabled = history.isEmpty;
  }

  #listenToTools() {
    const set = (fields) => {
      Object.assign(this.#tool, fields);
      this.render(this.#sitting);
    };
    $("#tools").onchange = ({ target }) => set({ mode: target.value });
    $("#brush").oninput = ({ target }) => set({ brush: +target.value });
    $("#scope").onchange = ({ target }) => {
      set({ scope: target.value });
      if (this.#tool.selection) this.#tool.select();
    };
    $("#next-part").onclick = () => this.#tool.selectNextPart();
  }

  #listenToChanges() {
    for (const button of all("[data-move]")) {
      button.onclick = () => this.#tool.move(...ARROWS[button.dataset.move].map((side) => side * $("#stride").value));
    }
    all(".tint input").forEach((slider, own) => {
      let gesture = {};
      slider.onchange = () => (gesture = {});
      slider.oninput = () => {
        const { selection } = this.#tool;
        const tint = this.#sitting.history.tintAt(selection[0]).map((level, n) => (n === own ? slider.value - level : 0));
        this.#tool.change({ blocks: [selection], tint }, gesture);
      };
    });
    $("#discard").onclick = () => {
      this.#tool.change({ blocks: [this.#tool.selection], discard: true });
      this.#tool.select(-1);
      $("#undo").focus();
    };
    const setWidth = (width) => {
      if (this.#sitting.history.now.steps.length) tell("A new width starts over. Undo brings your other corrections back.");
      this.#act((history) => history.startOver(width));
    };
    $("#width").onchange = ({ target }) => target.value && setWidth(Math.round(target.value));
    for (const button of all("[data-widen]")) {
      button.onclick = () => {
        const { history, summary, board } = this.#sitting;
        setWidth((history.now.width ?? summary.size[0]) + button.dataset.widen * board.block[0]);
      };
    }
    $("#undo").onclick = () => this.#act((history) => history.undo());
    $("#redo").onclick = () => this.#act((history) => history.redo());
    $("#reset").onclick = () => this.#act((history) => history.startOver());
    document.addEventListener("keydown", (event) => {
      const key = (event.ctrlKey || event.metaKey) && this.#viewer.tool && event.target !== $("#width") && event.key.toLowerCase();
      if (key !== "z" && key !== "y") return;
      event.preventDefault();
      $(key === "y" || event.shiftKey ? "#redo" : "#undo").click();
    });
  }

  #act(change) {
    change(this.#sitting.history);
    this.#sitting.sync();
  }
}
