// Starts the page, and follows the server's news.
import { listenForFiles } from "./adding.js";
import { $, ask, complain, post, server } from "./common.js";
import { List } from "./list.js";
import { Panel } from "./panel.js";

// A browser drops its requests when the network changes, even those to this computer.
const MOST_FAILURES = 4, RETRY_MS = 400;
const list = new List((choice) => panel.show(choice));
const panel = new Panel(list);
listenForFiles(list, (file) => panel.correcting.load(file));

$("#quit").onclick = () => {
  const isSure = !list.files.size || confirm("Quit? Repaired pictures that you have not saved will be gone.");
  if (isSure) post("quit").catch(complain);
};

for (let revision = 0, failures = 0; failures < MOST_FAILURES; ) {
  const news = await ask(`news?since=${revision}`).then((answer) => answer.status === 200 && answer.json()).catch(() => null);
  failures = news === null ? failures + 1 : 0;
  if (failures) await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  if (!news) continue;
  revision = news.revision;
  server.fileBytes = news.limit;
  $("#limit").textContent = news.limit / 1e6;
  $("#starting").hidden = news.start !== "compiling";
  list.update(news.changed, news.all);
}
server.hasStopped = true;
document.body.classList.add("stopped");
$("#starting").hidden = true;
$("#stopped").hidden = false;
