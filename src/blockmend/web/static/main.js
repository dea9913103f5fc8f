// Starts the page, and follows the server's news.
import { listenForFiles } from "./adding.js";
import { $, ask, complain, limits, post } from "./common.js";
import { List } from "./list.js";
import { Panel } from "./panel.js";

const RETRY_MS = 2000;
const list = new List((choice) => panel.show(choice));
const panel = new Panel(list);
listenForFiles(list, (file) => panel.correcting.load(file));

$("#quit").onclick = () => {
  const isSure = !list.files.size || confirm("Quit? Repaired pictures that you have not saved will be gone.");
  if (isSure) post("quit").catch(complain);
};

for (let revision = 0; ; ) {
  const news = await ask(`news?since=${revision}`).then((answer) => answer.status === 200 && answer.json()).catch(() => null);
  $("#stopped").hidden = news !== null;
  if (news === null) {
    $("#starting").hidden = true;
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  } else if (news) {
    revision = news.revision;
    limits.fileBytes = news.limit;
    $("#limit").textContent = news.limit / 1e6;
    $("#starting").hidden = news.start !== "compiling";
    list.update(news.changed, news.all);
  }
}
