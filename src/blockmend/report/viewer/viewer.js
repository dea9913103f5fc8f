// Before and after with a slider, zoom, marks and a step from fault to fault.
// The page of `serve` imports these files, and a report holds them joined into one.
import { Camera } from "./camera.js";
import { findFaults } from "./faults.js";
import { listenToHandle, listenToStage } from "./gestures.js";

const MARK_OPACITY = 0.55;
// A fault is shown with this many times its size around it, at a scale between these.
const FAULT_ROOM = 3, FAULT_SCALES = [0.75, 4];
// We have no ordinary decoder for these, so what survived stands in for the picture before.
const FORMATS_WITHOUT_PEER = ["heic"];
const CONTROLS = `
  <div class="stage" tabindex="0" role="group"
    aria-label="The picture. Plus and minus zoom, arrows pan, N and P step through the faults, M marks them.">
    <canvas role="img" aria-label="Before and after the repair"></canvas>
    <div class="left"><span class="tag"></span></div>
    <span class="tag unopened">Cannot open in an ordinary viewer</span>
    <div class="right"><span class="tag">Repaired</span></div>
    <div class="handle" tabindex="0" role="slider" aria-label="Share shown as an ordinary viewer shows it"></div>
  </div>
  <div class="controls">
    <label class="switch"><input type="checkbox" role="switch">
      <span>Mark <span class="key invented">invented</span> and <span class="key adjusted">adjusted</span></span></label>
    <span class="faults">
      <button data-step="-1" aria-label="Previous fault" title="Previous fault (P)">&lsaquo;</button>
      <span aria-live="polite"></span>
      <button data-step="1" aria-label="Next fault" title="Next fault (N)">&rsaquo;</button>
    </span>
    <span class="zoom">
      <button data-zoom="0.5" aria-label="Zoom out" title="Zoom out (-)">&minus;</button>
      <span></span>
      <button data-zoom="2" aria-label="Zoom in" title="Zoom in (+)">+</button>
      <button class="fit" title="The whole picture (0)">Fit</button>
    </span>
  </div>`;

export class Viewer {
  camera = new Camera();
  // With a tool, clicks, strokes and keys go to it first, and it draws over the picture.
  tool = null;
  #layers = {};
  #view = null;
  #faults = [];
  #fault = -1;
  #split = 0.5;
  #frame = 0;

  constructor(root, { wheelZooms = false } = {}) {
    root.classList.add("viewer");
    root.innerHTML = CONTROLS;
    this.part = (selector) => root.querySelector(selector);
    const stage = this.part(".stage");
    listenToStage(this, stage, wheelZooms);
    listenToHandle(this.part(".handle"), stage, () => this.#split, (share) => this.split(share));
    for (const button of root.querySelectorAll("[data-zoom]")) button.onclick = () => this.zoom(+button.dataset.zoom);
    for (const button of root.querySelectorAll("[data-step]")) button.onclick = () => this.stepToFault(+button.dataset.step);
    this.part(".fit").onclick = () => {
      this.camera.fit();
      this.redraw();
    };
    // The marks belong to the repair, so all of it is uncovered.
    this.part("[role=switch]").onchange = ({ target }) => this.split(target.checked ? 0 : this.#split);
    new ResizeObserver(() => this.#draw()).observe(stage);
    this.clear();
  }

  clear() {
    this.#replace({ before: null, after: null, marks: null });
    this.#layers = {};
    this.#view = null;
    this.#faults = [];
    this.camera.fit();
    this.part("[role=switch]").checked = false;
    this.split(0.5);
  }

  // `after` and `marks` are ImageBitmaps. One pixel of the marks is `cell` pixels wide.
  // Without `compares`, there is no before.
  show({ after, marks, cell = 1, orientation = 1, format, compares = true }) {
    this.#replace({ after, marks });
    this.#view = { cell, compares, hasPeer: !FORMATS_WITHOUT_PEER.includes(format) };
    this.camera.setPicture([after.width, after.height], orientation);
    const faults = findFaults(marks, cell);
    if (faults.length !== this.#faults.length) this.#fault = -1;
    this.#faults = faults;
    this.#draw();
  }

  // An ImageBitmap, or null if an ordinary viewer shows nothing.
  showBefore(before) {
    this.#replace({ before });
    this.#draw();
  }

  split(share) {
    this.#split = Math.min(Math.max(share, 0), 1);
    this.redraw();
  }

  zoom(...how) {
    this.camera.zoom(...how);
    this.redraw();
  }

  toggleMarks() {
    this.part("[role=switch]").click();
  }

  stepToFault(by) {
    const count = this.#faults.length;
    if (!count) return;
    this.#fault = this.#fault < 0 && by < 0 ? count - 1 : (this.#fault + by + count) % count;
    const { left, top, right, bottom, start } = this.#faults[this.#fault], { reach, fitting } = this.camera;
    const whole = Math.min(reach[0] / (right - left), reach[1] / (bottom - top)) / FAULT_ROOM;
    const scale = Math.max(Math.min(Math.max(whole, FAULT_SCALES[0]), FAULT_SCALES[1]), fitting);
    // One that does not fit is shown where it begins.
    const x = (right - left) * scale < reach[0] ? (left + right) / 2 : start;
    const y = (bottom - top) * scale < reach[1] ? (top + bottom) / 2 : top;
    this.camera.lookAt({ x, y }, scale);
    this.redraw();
  }

  redraw() {
    this.#frame ||= requestAnimationFrame(() => this.#draw());
  }

  get #hasBefore() {
    return this.#layers.before !== null || !this.#view?.hasPeer;
  }

  #replace(layers) {
    for (const name of Object.keys(layers)) this.#layers[name]?.close();
    Object.assign(this.#layers, layers);
  }

  #draw() {
    cancelAnimationFrame(this.#frame);
    this.#frame = 0;
    const stage = this.part(".stage"), canvas = this.part("canvas");
    this.camera.window = [stage.clientWidth || 1, stage.clientHeight || 1];
    [canvas.width, canvas.height] = this.camera.window.map((side) => Math.round(side * devicePixelRatio));
    this.#label(stage);
    if (!this.#view) return;
    const context = canvas.getContext("2d"), { before, after, marks } = this.#layers, { cell, compares, hasPeer } = this.#view;
    const matrix = new DOMMatrix().scale(devicePixelRatio).multiply(this.camera.matrix);
    // On whole pixels, nothing is blurred at 100%.
    [matrix.e, matrix.f] = [matrix.e, matrix.f].map(Math.round);
    const edge = compares && this.#hasBefore ? Math.round(this.#split * canvas.width) : 0;
    const between = (left, right, paint) => {
      if (left === right) return;
      context.save();
      context.beginPath();
      context.rect(left, 0, right - left, canvas.height);
      context.clip();
      context.setTransform(matrix);
      context.imageSmoothingEnabled = this.camera.scale < 2;
      context.imageSmoothingQuality = "medium";
      paint();
      context.restore();
    };
    const mark = () => {
      context.imageSmoothingEnabled = this.camera.scale * cell < 1;
      context.drawImage(marks, 0, 0, marks.width * cell, marks.height * cell);
    };
    between(0, hasPeer ? 0 : edge, () => {
      context.drawImage(after, 0, 0);
      context.globalCompositeOperation = "destination-out";
      mark();
    });
    between(0, hasPeer ? edge : 0, () => {
      // A damaged header may claim another size, and a viewer believes it.
      const shrink = before && Math.min(after.width / before.width, after.height / before.height, 1);
      if (before) context.drawImage(before, 0, 0, before.width * shrink, before.height * shrink);
    });
    between(edge, canvas.width, () => {
      context.drawImage(after, 0, 0);
      context.globalAlpha = MARK_OPACITY;
      if (this.part("[role=switch]").checked) mark();
    });
    between(0, canvas.width, () => this.tool?.draw(context));
  }

  #label(stage) {
    const compares = Boolean(this.#view?.compares), count = this.#faults.length;
    const opens = this.#hasBefore;
    this.part(".left .tag").textContent = this.#view?.hasPeer ? "Before" : "What survived";
    stage.style.setProperty("--split", `${opens ? 100 * this.#split : 0}%`);
    stage.ariaBusy = !this.#view || (compares && this.#layers.before === undefined);
    stage.classList.toggle("zoomed", !this.camera.isFitted);
    this.part(".handle").ariaValueNow = Math.round(100 * this.#split);
    for (const name of [".left", ".right", ".switch"]) this.part(name).hidden = !compares;
    this.part(".handle").hidden = !compares || !opens;
    this.part(".unopened").hidden = !compares || opens;
    this.part(".faults").hidden = !count;
    const words = this.#fault < 0 ? `${count} ${count > 1 ? "faults" : "fault"}` : `Fault ${this.#fault + 1} of ${count}`;
    if (this.part(".faults span").textContent !== words) this.part(".faults span").textContent = words;
    this.part(".zoom span").textContent = this.#view ? `${Math.round(100 * this.camera.scale)}%` : "";
  }
}
