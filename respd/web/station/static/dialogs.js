// The dialogs of a cage and of a box. Each follows the status while it is open.

import { cardAddress, title } from "./cages.js";
import { element, setChildren, setText } from "./dom.js";
import { acknowledge, order, show } from "./orders.js";
import { litterOf, perMinute } from "./urgency.js";
import { setAttribute } from "./tile.js";

const PAUSE_MINUTES = [2, 5, 10, 15, 30, 60], USUAL_MINUTES = 10;

class DeskDialog {
  constructor(id, outcome) {
    this.root = document.getElementById(id);
    this.outcome = outcome;
    this.fields = this.root.querySelector("form").elements;
    this.result = this.root.querySelector(".result");
    this.fields.seconds.append(...PAUSE_MINUTES.map((minutes) => new Option(`For ${minutes} min`, 60 * minutes)));
    this.fields.close.onclick = () => this.root.close();
    this.root.querySelector("form").onsubmit = (event) => event.preventDefault();
  }

  start(heading) {
    setText(this.root.querySelector("h2"), heading);
    show(this.result, "", "neutral");
    this.fields.seconds.value = 60 * USUAL_MINUTES;
    this.root.showModal();
    this.fields.close.focus();
  }

  // `lines` are pairs of a tone and a sentence.
  describe(facts, lines, box, monitor = null) {
    setText(this.root.querySelector(".facts"), facts);
    setChildren(this.root.querySelector(".standing"), lines.map(([tone, text]) => {
      const line = element("li", "", text);
      line.dataset.tone = tone;
      return line;
    }));
    const link = this.root.querySelector(".page");
    setText(link, box.page ? `Open the page of ${box.name}` : "");
    setAttribute(link, "href", cardAddress(box, monitor));
  }

  // It stays open, so that a second tap lands on it and not on a tile behind. If it has been closed
  // meanwhile, the result is shown on the page.
  async run(work) {
    if (this.busy) return;
    this.busy = true;
    await work(this.result);
    this.busy = false;
    if (!this.root.open) show(this.outcome, this.result.textContent, this.result.dataset.tone);
  }
}

export class CageDialog extends DeskDialog {
  constructor(outcome) {
    super("cage", outcome);
    const { fields } = this;
    // For the patient who was here when it was opened, whoever is here now.
    const send = (label, command) => this.run((result) => {
      const { box, monitor, live } = this.opened;
      return order(result, `${label} ${title(this.opened)}`, box.name, monitor, { ...command, patient: live?.patient ?? undefined });
    });
    fields.acknowledge.onclick = () => this.run((result) => acknowledge(result, "Acknowledging", this.cage));
    fields.pause.onclick = () => send("Pausing", { command: "pause", seconds: Number(fields.seconds.value) });
    fields.resume.onclick = () => send("Resuming", { command: "resume" });
    fields.transfer.onclick = () => {
      const [box, to] = JSON.parse(fields.to.value);
      send("Transferring", { command: "transfer", to, box });
    };
    fields.to.onchange = () => this.show(this.cages);
  }

  open(cage, cages) {
    this.opened = cage;
    const free = cages.filter(({ live, key }) => key !== cage.key && live && (live.reading.state === "discharged" || isUnused(live)));
    const first = new Option(free.length ? "Transfer to…" : "No cage is free for a transfer", "");
    this.fields.to.replaceChildren(first, ...free.map((each) => new Option(title(each), each.key)));
    this.start(title(cage));
    this.show(cages);
  }

  show(cages) {
    this.cages = cages;
    if (!this.root.open) return;
    const cage = (this.cage = cages.find(({ key }) => key === this.opened.key));
    if (!cage) return this.root.close();
    const { live } = cage;
    const isSame = Boolean(live) && live.patient === this.opened.live?.patient;
    const isHere = isSame && live.reading.state !== "discharged";
    const lines = live?.alarms.map(({ title: what, message, priority }) => [priority, `${what}. ${message}`]) ?? [];
    if (!lines.length) lines.push([cage.tone, [cage.words, cage.advice ?? live.reading.note].filter(Boolean).join(". ")]);
    if (live && !isSame) lines.unshift(["critical", "This cage has changed since you opened it. Close this, and open it again."]);
    if (live?.alarms_off.length) lines.push(["advisory", `Turned off: ${live.alarms_off.join(", ")}.`]);
    this.describe(isHere ? facts(live) : "", lines, cage.box, cage.monitor);
    this.fields.acknowledge.disabled = !cage.answerable || Boolean(live && !isSame);
    this.fields.pause.disabled = this.fields.to.disabled = !isHere;
    this.fields.resume.disabled = !(isSame && live.reading.paused);
    this.fields.transfer.disabled = !(isHere && this.fields.to.value);
  }
}

export class BoxDialog extends DeskDialog {
  constructor(outcome) {
    super("box", outcome);
    const send = (label, command) => this.run((result) => order(result, `${label} ${this.name}`, this.name, null, command));
    this.fields.pause.onclick = () => send("Pausing", { command: "pause", seconds: Number(this.fields.seconds.value) });
    this.fields.resume.onclick = () => send("Resuming", { command: "resume" });
  }

  open(name, cages) {
    this.name = name;
    this.start(name);
    this.show(cages);
  }

  show(cages) {
    if (!this.root.open) return;
    const own = cages.filter(({ box }) => box.name === this.name);
    if (!own.length) return this.root.close();
    const { box } = own[0];
    const paused = own.filter(({ live }) => live?.reading.paused).length;
    const ringing = own.filter(({ live, alarmed }) => live && alarmed);
    this.describe(`${paused} of ${own.length} cages are paused. In a pause no alarm rings: it is for rounds, while you are in the room.`, [
      ...(box.outage ? [["critical", box.outage.message]] : []),
      ...ringing.map((cage) => [cage.tone, `A pause holds back: ${title(cage)}: ${cage.live.alarms[0].title}.`]),
      ...box.faults.map((fault) => ["warning", fault]),
    ], box);
  }
}

// Nobody was admitted to it. Its box has the last word on whether it is free.
function isUnused({ name, id, reading }) {
  return !name && !id && reading.state === "searching";
}

function facts(live) {
  const { id, profile, rate_low: low, rate_high: high, reading: { rate } } = live;
  const each = litterOf(live).map((patient) => `Patient ${patient.id}: ${perMinute(patient.rate)}`).join(" · ");
  const now = each || (rate === null ? "No rate now" : `${Math.round(rate)} breaths a minute`);
  return [now, id && `ID ${id}`, profile && `${profile}, limits ${low} to ${high}`].filter(Boolean).join(" · ");
}
