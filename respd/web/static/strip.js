// A line for each kennel. The same lines make the banner that follows a page that has scrolled.

import { isBusy } from "./commands.js";
import { fromTemplate, setOrder, setText } from "./dom.js";
import { isHeld } from "./steady.js";
import { kennelRate } from "./urgency.js";

const COLUMNS = [[7, 1], [18, 2], [Infinity, 3]]; // up to this many kennels, so many on a phone
const AIMED_MS = 3000; // after someone else has acknowledged, a finger may still be on its way

export class Strip {
  // `cardOf` gives a kennel's card by its name.
  constructor(list, cardOf) {
    this.list = list;
    this.cardOf = cardOf;
    this.lines = new Map();
  }

  // `listed` are those of `kennels` that should have a line, in their order. But a line that can be
  // acknowledged keeps its place, or a tap that was aimed at it would silence another kennel.
  show(kennels, listed = kennels) {
    this.list.dataset.columns = COLUMNS.find(([most]) => listed.length <= most)[1];
    const all = kennels.map((kennel) => this.line(kennel));
    const present = listed.length || isHeld(this.list) ? [...this.list.children].filter((line) => all.includes(line)) : [];
    const lastAimed = present.map((line) => performance.now() - line.rangAt < AIMED_MS).lastIndexOf(true);
    const kept = isHeld(this.list) ? present : present.slice(0, lastAimed + 1);
    const rest = listed.map(({ monitor }) => this.lines.get(monitor)).filter((line) => !kept.includes(line));
    for (const line of rest) line.classList.toggle("wide", line.classList.contains("alarmed"));
    if (!isHeld(this.list)) for (const line of kept) if (line.classList.contains("alarmed")) line.classList.add("wide");
    setOrder(this.list, [...kept, ...rest]);
  }

  line({ monitor, patient, live, tone, words, alarmed, ringing }) {
    if (!this.lines.has(monitor)) this.lines.set(monitor, this.newLine(monitor));
    const line = this.lines.get(monitor);
    const rate = live && kennelRate(live);
    if (line.isConnected && line.matches(".ringing.wide")) line.rangAt = performance.now(); // as it was shown
    line.dataset.tone = tone;
    line.classList.toggle("alarmed", Boolean(alarmed));
    line.classList.toggle("ringing", Boolean(ringing));
    const discharged = live?.reading.state === "discharged";
    line.classList.toggle("discharged", discharged);
    line.classList.toggle("unwatched", discharged || Boolean(live?.reading.paused));
    setText(line.querySelector("b"), patient ?? monitor);
    setText(line.querySelector("small"), patient ? monitor : "");
    setText(line.querySelector(".words"), words);
    setText(line.querySelector(".figure"), rate == null ? (alarmed || discharged ? "" : "–") : String(Math.round(rate)));
    return line;
  }

  newLine(monitor) {
    const line = fromTemplate("line");
    line.querySelector(".go").onclick = () => this.cardOf(monitor).reveal();
    line.querySelector(".primary").onclick = async ({ target }) => {
      if (isBusy(target)) return;
      if (!(await this.cardOf(monitor).acknowledge(target))) this.cardOf(monitor).reveal();
    };
    return line;
  }
}
