// The whole page: asks for the status each second, and never shows an old one.

import { ask, Refusal } from "./api.js";
import { boxClock, boxTime, setBoxClock } from "./boxclock.js";
import { Card } from "./card.js";
import { showForm } from "./dialog.js";
import { duration, element, setChildren, setOrder, setText } from "./dom.js";
import { isUnseen, UnseenAlarms } from "./recent.js";
import { Sound } from "./sound.js";
import { isHeld, isIdle, steadily } from "./steady.js";
import { Strip } from "./strip.js";
import { assess, who } from "./urgency.js";

const POLL_MS = 1000;
const LOST_MS = 5000; // without a status; a dropped request or two on Wi-Fi is not yet a loss
const ALARMS_MS = 30000; // between looks at the recent alarms, while nothing says they have changed
const AT_TOP_PIXELS = 12; // scrolled no further, the strip's first line is in sight

const byId = (id) => document.getElementById(id);
const cards = new Map();
const strip = new Strip(byId("strip"), (name) => cards.get(name));
const banner = new Strip(byId("ringing"), (name) => cards.get(name));
const unseenAlarms = new UnseenAlarms(byId("recent"), () => show());
const sound = new Sound(() => showSound());
let status = { box: "respd", faults: [], monitors: [], pictures: true };
let recent = { alarms: [], revision: null, at: 0 };
let kennels = []; // worst first
let heard = new Date();
let refusal = "";
let isLost = false;

function show(lost = isLost) {
  isLost = lost;
  for (const { name, live } of status.monitors) {
    for (const alarm of recent.alarms) if (live && alarm.monitor === name) alarm.isEarlier = alarm.patient !== live.patient;
  }
  kennels = status.monitors
    .map(({ name, live }) => ({ name, live: lost ? null : live, unseen: ownAlarms(name).filter(isUnseen).length }))
    .map((monitor) => withCautions(assess(monitor, lost ? "No contact" : "Not reporting")))
    .sort((a, b) => a.rank - b.rank);
  steadily(() => {
    strip.show(kennels);
    showCards();
    if (recent.at) unseenAlarms.show(recent.alarms);
    setChildren(byId("faults"), lost ? [] : status.faults.map((fault) => element("li", "", fault)));
    showLost();
  });
  showSound();
  showBanner();
  showForm();
  showHeadlines();
  followLink();
}

// The station links to a card as `#monitor=NAME`. That is followed once, when the card is there.
function followLink() {
  const card = cards.get(new URLSearchParams(location.hash.slice(1)).get("monitor"));
  if (!card) return;
  history.replaceState(null, "", location.pathname + location.search);
  card.reveal();
}

function ownAlarms(name) {
  return recent.alarms.filter(({ monitor, isEarlier }) => monitor === name && !isEarlier);
}

// What a kennel that looks well must not hide.
function withCautions(kennel) {
  const { live, alarmed, words } = kennel;
  if (alarmed || live.reading.state === "discharged" || live.reading.paused) return kennel;
  const cautions = [
    live.off.some(({ name }) => name === "apnea") && "no alarm for a stop",
    live.unconfirmed && "confirm the patient",
    live.reading.region && live.confirm_chest && "confirm the chest",
  ];
  return { ...kennel, words: [words, ...cautions.filter(Boolean)].join(" · ") };
}

// In the strip's order, so that the card nearest an alarm is its own. But they change places only
// while the page is left alone at its top.
function showCards() {
  const before = [...cards.keys()];
  for (const name of before) if (!kennels.some(({ monitor }) => monitor === name)) cards.delete(name);
  for (const { monitor } of kennels) if (!cards.has(monitor)) cards.set(monitor, new Card(monitor));
  const changed = JSON.stringify(before) !== JSON.stringify([...cards.keys()]);
  if (changed || (isIdle() && !scrollY)) setOrder(byId("cards"), kennels.map(({ monitor }) => cards.get(monitor).root));
  for (const kennel of kennels) {
    cards.get(kennel.monitor).show(kennel, {
      pictures: status.pictures,
      overloaded: status.overloaded,
      alarmElsewhere: kennels.find((other) => other !== kennel && other.live && other.alarmed && !other.isTest),
      own: ownAlarms(kennel.monitor),
    });
  }
}

// It lies over the header, which stays at the top, so it covers no button of a card or a form.
function showBanner() {
  const form = document.querySelector("dialog[open]"); // all that is outside it takes no tap
  const home = form ?? document.body;
  if (byId("banner").parentNode !== home) home.append(byId("banner"));
  const isNeeded = form || (scrollY > AT_TOP_PIXELS && !isLost);
  const calling = kennels.filter(({ alarmed }) => alarmed && isNeeded).sort((a, b) => !a.ringing - !b.ringing);
  banner.show(kennels, calling);
  setText(byId("more-alarms"), calling.length > 1 ? `${calling.length} kennels in alarm` : "");
}

function showHeadlines() {
  setText(byId("box"), status.box);
  setText(byId("link"), isLost ? "No contact" : "Live");
  byId("link").dataset.tone = isLost ? "critical" : "good";
  const unseen = recent.alarms.filter(isUnseen).length;
  byId("to-recent").hidden = !unseen || isLost;
  setText(byId("to-recent"), `${unseen} unseen`);
  const proof = isLost ? null : status.read_back_seconds;
  setText(byId("delivery"), proof == null ? "" : `The broker last confirmed delivery ${duration(proof)} ago.`);
  setText(byId("zone"), status.zone ? `Times are those of the box's clock, in ${status.zone}.` : "");
  const worst = kennels.find(({ alarmed }) => alarmed);
  const headline = isLost ? "NO CONTACT" : worst && `${who(worst.monitor, worst.patient)}: ${worst.words}`;
  setText(byId("spoken"), isLost ? "" : (headline ?? ""));
  document.title = `${headline ? `⚠ ${headline} · ` : ""}${status.box}`;
}

function showLost() {
  byId("lost").hidden = !isLost;
  const advice = refusal || "Check on the patients, then on the box and the network.";
  const stood = status.monitors.flatMap(({ name, live }) =>
    (live?.alarms ?? []).map(({ title }) => ` Last heard from ${who(name, live.name)}: ${title}.`),
  );
  const since = status.time ? `since ${boxClock(status.time)}` : "since this page was opened";
  setText(byId("lost-detail"), isLost ? `Nothing heard ${since}. ${advice}${stood.slice(0, 3).join("")}` : "");
}

function showSound() {
  const wishes = [...kennels, { sound: isLost && "lost" }].filter((each) => each.sound);
  if (!wishes.some((each) => each.sound === "lost")) sound.silentUntil = 0; // the next loss sounds again
  const source = wishes.find((each) => !(each.sound === "lost" && sound.silenced));
  const hasBegun = sound.play(source?.sound ?? null);
  const speaker = !sound.allowed ? "off" : source && !source.isTest ? "other" : hasBegun ? "test" : "quiet";
  for (const { monitor, live } of kennels) cards.get(monitor).testResult.hear(live, speaker);

  // A bar that has been tapped stays a moment, or a second tap would fall through to the card.
  const [allow, silence] = [byId("allow-sound"), byId("silence")];
  allow.hidden = sound.allowed && !isHeld(allow);
  setText(allow, sound.allowed ? "Sound is on." : "Sound is off. Tap to hear alarms.");
  const until = sound.silenced && boxClock(boxTime() + (sound.silentUntil - performance.now()) / 1000);
  silence.hidden = !sound.allowed || !(sound.kind === "lost" || until);
  silence.disabled = Boolean(until);
  setText(silence, until ? `Lost contact is silenced until ${until}` : "Silence lost contact for 5 min");
  const screen = sound.awake ? "The screen is kept awake." : "The screen may sleep, which can stop the sound: set the device to stay awake.";
  const state = until ? `The sound for lost contact is silenced until ${until}.` : "Sound is on.";
  setText(byId("sound"), sound.allowed ? `${state} ${screen}` : "Sound is off.");
}

// By the wall clock, which runs on while a phone sleeps.
function checkContact() {
  if (Math.abs(new Date() - heard) > LOST_MS) show(true);
}

// Beside the status and never before it, since it waits for the box's disk.
async function renewRecent() {
  const revision = status.alarms_revision;
  const isFresh = revision === recent.revision && Math.abs(Date.now() - recent.at) < ALARMS_MS;
  if (recent.loading || (isFresh && !recent.alarms.some((alarm) => alarm.writing_clip))) return;
  recent.loading = true;
  try {
    recent = { alarms: await (await ask("alarms")).json(), revision, at: Date.now() };
  } catch {
    recent.loading = false; // the next second tries again
  }
  show();
}

async function poll() {
  const asked = new Date();
  try {
    status = await (await ask("status")).json();
    setBoxClock(status);
    [heard, refusal] = [asked, ""];
    show(new Date() - asked > LOST_MS);
    renewRecent();
  } catch (error) {
    refusal = error instanceof Refusal ? error.message.slice(0, 200) : "";
  } finally {
    setTimeout(poll, POLL_MS - Math.abs(new Date() - asked));
  }
}

byId("silence").onclick = () => {
  sound.silenceLostContact();
  showSound();
};
byId("to-recent").onclick = () => byId("recent").scrollIntoView();
addEventListener("hashchange", followLink);
document.addEventListener("scroll", showBanner);
document.addEventListener("formchange", showBanner);
document.addEventListener("visibilitychange", checkContact);
setInterval(checkContact, POLL_MS / 2);
showSound();
poll();
