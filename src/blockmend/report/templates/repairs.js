// Shows a page of the report's entries. Words from files only ever go into textContent.
import { Viewer } from "../viewer/viewer.js";

const PAGE_LENGTH = 25;
const byId = (id) => document.getElementById(id);
const entries = Array.from(byId("entries").children).flatMap((node) => JSON.parse(node.textContent));
byId("entries").remove();
let chosen = [];

function card(entry) {
  const article = byId("entry").content.firstElementChild.cloneNode(true);
  const part = (selector) => article.querySelector(selector);
  article.className = entry.status;
  part("h2").textContent = entry.name;
  part(".status").textContent = entry.status;
  part(".detail").textContent = entry.detail;
  for (const finding of entry.findings) {
    part(".findings").appendChild(document.createElement("li")).textContent = finding;
  }
  if (entry.views) addViews(part("figure"), entry);
  else part("figure").remove();
  return article;
}

async function addViews(figure, { views, format }) {
  figure.style.setProperty("--shape", views.size[0] / views.size[1]);
  const viewer = new Viewer(figure);
  const [before, after, marks] = await Promise.all([views.before, views.after, views.marks].map(decoded));
  viewer.show({ after, marks, format });
  viewer.showBefore(before);
}

function decoded(base64) {
  return base64 && createImageBitmap(new Blob([Uint8Array.from(atob(base64), (byte) => byte.charCodeAt())]));
}

function show(page) {
  const first = page * PAGE_LENGTH, shown = chosen.slice(first, first + PAGE_LENGTH);
  const [from, to, all] = [first + 1, first + shown.length, chosen.length].map((n) => n.toLocaleString("en"));
  byId("list").replaceChildren(...shown.map(card));
  byId("shown").textContent = shown.length ? `${from} to ${to} of ${all}` : "No files";
  byId("page").selectedIndex = page;
  byId("previous").disabled = page === 0;
  byId("next").disabled = first + PAGE_LENGTH >= chosen.length;
}

function choose() {
  const statuses = byId("status").value.split(" "), words = byId("search").value.toLowerCase();
  chosen = entries.filter((e) => statuses.includes(e.status) && e.name.toLowerCase().includes(words));
  const pages = Math.ceil(chosen.length / PAGE_LENGTH);
  byId("page").replaceChildren(...Array.from({ length: pages }, (_, n) => new Option(n + 1)));
  document.querySelector("nav").hidden = pages < 2;
  show(0);
}

function turn(by) {
  show(byId("page").selectedIndex + by);
  byId("list").focus({ preventScroll: true });
  document.querySelector("main").scrollIntoView();
}

byId("status").onchange = byId("search").oninput = choose;
byId("page").onchange = () => show(byId("page").selectedIndex);
byId("previous").onclick = () => turn(-1);
byId("next").onclick = () => turn(1);
document.querySelector("main").hidden = false;
choose();
