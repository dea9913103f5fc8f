// The list of files: one entry for each picture, or for a file that has given none.
import { turnOf } from "./camera.js";
import { $, counted, setText } from "./common.js";

export const STAGES = {
  waiting: "Waiting…", reading: "Looking for damage…", filling: "Filling the holes…", compiling: "Getting ready…",
};
const FILTERS = {
  all: "All", mended: "Repaired", doubt: "Need a look", bad: "Not repaired", good: "Nothing wrong", plain: "Not checked",
};
const STEPS = { ArrowDown: 1, ArrowRight: 1, ArrowUp: -1, ArrowLeft: -1, PageDown: 10, PageUp: -10, End: 1e9, Home: -1e9 };

export class List {
  files = new Map();
  #rows = new Map(); // For each file's id, the <li> of its entries.
  #chosen = null;
  #expected = 0;
  #wasIdle = true;
  #wanted = null;
  #onChoice;

  // `onChoice` gets { file, index, picture }, or nothing, whenever the chosen entry changes in any way.
  constructor(onChoice) {
    this.#onChoice = onChoice;
    $("#filter").append(...Object.keys(FILTERS).map((name) => new Option("", name)));
    $("#filter").onchange = () => this.#refresh();
    $("#list").onkeydown = (event) => {
      if (!(event.key in STEPS)) return;
      event.preventDefault();
      const rows = this.#shownRows(), at = rows.indexOf(event.target.closest("li")) + STEPS[event.key];
      const button = rows[Math.min(Math.max(at, 0), rows.length - 1)].firstElementChild;
      button.click();
      button.focus();
    };
  }

  update(changed, ids) {
    const known = new Set(ids);
    for (const [id, file] of this.files) if (!known.has(id) && !file.isRefused) this.#drop(id);
    for (const file of changed) this.#put(file);
    this.#refresh();
  }

  expect(more) {
    this.#expected += more;
    if (more < 0 || this.#expected === 1) this.#tally();
  }

  // A file that is added alone is the one that a person wants to see.
  added(id) {
    if (this.#expected === 1 && this.#wasIdle && id) this.#wanted = id;
    this.#wasIdle = this.#expected === 1;
    this.#refresh();
  }

  refuse(name, text) {
    const verdict = { tone: "bad", title: "Could not be added", text, asks: [] };
    this.#put({ id: Symbol(name), name, verdict, pictures: [], copies: [], isRefused: true });
    this.#refresh();
  }

  remove(id) {
    this.#drop(id);
    this.#refresh();
  }

  #drop(id) {
    const rows = this.#rows.get(id) ?? [];
    if (this.#chosen?.id === id) this.#chosen = (rows.at(-1).nextElementSibling ?? rows[0].previousElementSibling)?.place;
    rows.forEach((row) => row.remove());
    this.#rows.delete(id);
    this.files.delete(id);
  }

  #put(file) {
    const rows = this.#rows.get(file.id) ?? [], count = Math.max(file.pictures.length, 1);
    rows.splice(count).forEach((row) => row.remove());
    while (rows.length < count) {
      const row = $("#entry").content.firstElementChild.cloneNode(true);
      row.place = { id: file.id, index: rows.length };
      row.firstElementChild.onclick = () => {
        this.#chosen = row.place;
        this.#refresh();
      };
      if (rows.length) rows.at(-1).after(row);
      else $("#list").append(row);
      rows.push(row);
    }
    rows.forEach((row, index) => fillRow(row, file, index));
    this.#rows.set(file.id, rows);
    this.files.set(file.id, file);
  }

  #shownRows() {
    return [...$("#list").children].filter((row) => !row.hidden);
  }

  #refresh() {
    const filter = $("#filter").value;
    for (const row of $("#list").children) {
      row.hidden = row.className === "passed" || (filter !== "all" && row.className !== filter);
    }
    if (this.#rows.has(this.#wanted)) [this.#chosen, this.#wanted] = [{ id: this.#wanted, index: 0 }, null];
    const own = this.#rows.get(this.#chosen?.id)?.[this.#chosen.index];
    const row = own && own.className !== "passed" ? own : this.#shownRows()[0];
    const earlier = $("#list [aria-current=true]"), button = row?.firstElementChild;
    if (earlier !== button) {
      if (earlier) Object.assign(earlier, { ariaCurrent: false, tabIndex: -1 });
      if (button) Object.assign(button, { ariaCurrent: true, tabIndex: 0 }).scrollIntoView({ block: "nearest" });
    }
    this.#chosen = row?.place;
    this.#tally();
    const file = this.files.get(row?.place.id), index = row?.place.index;
    this.#onChoice(file && { file, index, picture: file.pictures[index] });
  }

  #tally() {
    const tones = [...$("#list").children].map((row) => row.className);
    const count = (tone) => tones.filter((one) => one === tone).length;
    const passed = count("passed"), open = count("") + this.#expected, total = tones.length + this.#expected;
    for (const option of $("#filter").options) {
      const own = option.value === "all" ? tones.length - passed : count(option.value);
      setText(option, `${FILTERS[option.value]} (${own})`);
      option.hidden = !own && !option.selected;
    }
    const words = [open && `${total - open} of ${total} done`, passed && `${counted(passed, "other file")} passed over`];
    setText($("#tally"), words.filter(Boolean).join(", "));
    Object.assign($("#progress"), { hidden: !open, max: total || 1, value: total - open });
    $("#save-all").disabled = this.#expected > 0 || ![...this.files.values()].some((file) => file.pictures.length);
    document.body.classList.toggle("has-files", total > 0);
  }
}

export function nameOf(file, picture) {
  return picture?.label ? `${file.name} (picture ${picture.label})` : file.name;
}

function fillRow(row, file, index) {
  const picture = file.pictures[index], verdict = picture?.verdict ?? file.verdict;
  const stage = file.stage ?? picture?.stage, image = row.querySelector("img");
  row.className = verdict?.tone ?? "";
  row.title = nameOf(file, picture);
  setText(row.querySelector(".name"), row.title.split("/").at(-1));
  setText(row.querySelector(".state"), stage ? STAGES[stage] : picture?.trouble ? "Your change is not made" : verdict.title);
  row.querySelector(".spinner").hidden = Boolean(picture) || !stage || stage === "waiting";
  image.hidden = !picture;
  const source = picture && `files/${file.id}/${index}/thumbnail?${picture.version}`;
  if (source && image.getAttribute("src") !== source) {
    image.src = source;
    image.style.transform = turnOf(picture.orientation);
  }
}
