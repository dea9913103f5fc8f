// The controls under "Help it with another file".
import { onDropped } from "./adding.js";
import { $, all, complain, counted, onChosen, post, setText, upload } from "./common.js";

const verdictsOf = (file) => [file.verdict, ...file.pictures.map(({ verdict }) => verdict)].filter(Boolean);
const asksFor = (file, kind) => verdictsOf(file).some(({ asks }) => asks.includes(kind));

export class Helping {
  #file = null;
  #shownFor = null;

  constructor() {
    let kind;
    for (const button of all(".helper")) {
      button.onclick = () => {
        kind = button.dataset.kind;
        $("#helper-file").click();
      };
      onDropped(button, ({ files }) => files.length && this.#give(button.dataset.kind, files[0]));
    }
    onChosen($("#helper-file"), ([file]) => this.#give(kind, file));
    $("#given-width").onsubmit = (event) => {
      event.preventDefault();
      const edits = { "blockmend-edits": 1, width: $("#given-width input").valueAsNumber };
      post(`files/${this.#file.id}/help/width`, JSON.stringify(edits)).catch(complain);
    };
    $("#helped button").onclick = () => this.#mayStartAnew() && post(`files/${this.#file.id}/help/none`).catch(complain);
  }

  // `files` are all on the page, since one reference may serve many.
  render({ file, picture }, files) {
    const verdict = picture?.verdict ?? file.verdict;
    const given = [file.reference, ...file.copies, file.width && "a width"].filter(Boolean);
    this.#file = file;
    $("#help").hidden = !verdict || !(verdict.takesHelp || given.length);
    if ($("#help").hidden) return;
    // It opens by itself only where the result depends on it.
    if (this.#shownFor !== file.id) $("#help").open = verdict.tone === "doubt" && (!picture || asksFor(file, "reference"));
    this.#shownFor = file.id;
    for (const button of all(".helper")) button.classList.toggle("asked", verdict.asks[0] === button.dataset.kind);
    const others = [...files.values()].filter((other) => other !== file && asksFor(other, "reference")).length;
    $("#share").hidden = !others || !asksFor(file, "reference");
    setText($("#share span"), `Also try it on ${counted(others, "other file")} in need of one`);
    $("#given-width").hidden = Boolean(picture) || !asksFor(file, "reference");
    $("#helped").hidden = !given.length;
    setText($("#helped span"), `With the help of ${given.join(", ")}.`);
  }

  #give(kind, helper) {
    if (!this.#mayStartAnew()) return;
    const shares = kind === "reference" && !$("#share").hidden && $("#share input").checked;
    upload(`files/${this.#file.id}/help/${kind}`, helper, helper.name, shares ? { all: "" } : {}).catch(complain);
  }

  #mayStartAnew() {
    const isCorrected = this.#file.pictures.some((picture) => picture.isCorrected);
    return !isCorrected || confirm("The picture will be repaired anew, without your corrections. Go on?");
  }
}
