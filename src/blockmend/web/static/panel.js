// The chosen picture: its viewer, its verdict and what can be done with it.
import { $, ask, complain, download, post, server, setText, tell } from "./common.js";
import { Correcting } from "./correcting.js";
import { Helping } from "./helping.js";
import { STAGES, nameOf } from "./list.js";
import { Sitting, keyOf } from "./sitting.js";
import { Viewer } from "./viewer.js";

export class Panel {
  #viewer = new Viewer($("#viewer"), { wheelZooms: true });
  correcting = new Correcting(this.#viewer);
  #helping = new Helping();
  #choice = null;
  #sitting = null;
  #listed = null;
  #filling = null;
  #list;

  constructor(list) {
    this.#list = list;
    $("#save").onclick = () => this.#save(`${this.#sitting.path}/save/picture`);
    $("#save-mask").onclick = () => this.#save(`${this.#sitting.path}/save/mask`);
    $("#save-all").onclick = () => this.#save("pictures.zip");
    const fill = (method) => {
      this.#filling = post(`${this.#sitting.path}/fill/${method}`).catch(complain);
    };
    $("#fill").onchange = ({ target }) => fill(target.value);
    $("#retry").onclick = () => fill(this.#choice.picture.method);
    $("#remove").onclick = () => {
      const { file } = this.#choice;
      if (file.pictures.some(({ isCorrected }) => isCorrected) && !confirm("Remove it, with your corrections?")) return;
      if (file.isRefused) list.remove(file.id);
      else ask(`files/${file.id}`, { method: "DELETE" }).catch(complain);
    };
  }

  show(choice) {
    this.#choice = choice;
    const key = choice && keyOf(choice);
    if (key !== this.#sitting?.key) {
      this.#sitting?.close();
      this.#viewer.tool = null;
      this.#viewer.clear();
      $("#correct").open = false;
      this.#sitting = key ? new Sitting(choice, this.#viewer, () => this.#render()) : null;
    }
    if (!this.#sitting) return this.#render();
    this.#sitting.choice = choice;
    this.#sitting.sync();
  }

  // The server holds the download back until the last change is in it.
  async #save(path) {
    const history = this.#sitting?.history, wanted = history?.now;
    await Promise.all([this.#sitting?.sync(), this.#filling]);
    if (server.hasStopped) tell("Pictures cannot be saved, since blockmend has stopped.");
    else if (history?.accepted === wanted) download(path);
  }

  #render() {
    const sitting = this.#sitting, { file, picture } = this.#choice ?? {};
    $("aside").hidden = !file;
    $("#viewer").hidden = !picture;
    $("#nothing").hidden = Boolean(picture);
    this.correcting.render(sitting);
    const stage = file?.stage ?? picture?.stage;
    setText($("#nothing"), file?.stage ? "" : "There is no picture to show.");
    const work = sitting?.isBusy ? "Loading…" : stage && (file.stage ? STAGES[stage] : STAGES.filling);
    $("#working").hidden = !work;
    setText($("#working span:last-child"), work ?? "");
    const isSketch = sitting?.summary?.isSketch;
    $("#look").dataset.shows = sitting?.isBusy || !sitting?.summary ? "" : isSketch ? "sketch" : "result";
    if (!file) return;

    const verdict = (isSketch && !sitting.history.isEmpty && sitting.summary.verdict) || (picture?.verdict ?? file.verdict);
    setText($("#name"), nameOf(file, picture));
    $("#verdict").className = verdict?.tone ?? "";
    setText($("#verdict h3"), verdict?.title ?? STAGES[stage]);
    setText($("#verdict p"), verdict?.text ?? "");
    setText($("#trouble"), file.trouble || picture?.trouble || "");
    $("#trouble").hidden = !$("#trouble").textContent;
    $("#retry").hidden = !picture?.trouble;
    this.#renderDetails(sitting?.summary);
    this.#helping.render(this.#choice, this.#list.files);

    $("#saving").hidden = !picture;
    $("#save").disabled = $("#save-mask").disabled = Boolean(picture?.trouble);
    $("#save-mask").hidden = !picture?.hasMask;
    $("#fill").disabled = !sitting?.summary?.hasHoles;
    $("#fill").hidden = $("#fill").disabled && !this.#viewer.tool;
    if (picture && !$("#fill").contains(document.activeElement)) $(`[name=fill][value=${picture.method}]`).checked = true;
  }

  #renderDetails(summary) {
    $("#details").hidden = !summary;
    if (!summary || summary === this.#listed) return;
    this.#listed = summary;
    setText($("#details p"), `${summary.format.toUpperCase()}, ${summary.size.join(" × ")} pixels`);
    const items = summary.findings.map((textContent) => Object.assign(document.createElement("li"), { textContent }));
    $("#details ul").replaceChildren(...items);
  }
}
