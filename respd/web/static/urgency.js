// How bad things are in one kennel: its place in the strip, its colour, its words and its sound.

const STATES = {
  searching: ["Looking for breathing", "neutral"],
  breathing: ["Breathing", "good"],
  moving: ["Moving", "neutral"],
  still: ["Not breathing", "warning"],
  absent: ["Patient not in view", "warning"],
  blind: ["No picture", "warning"],
  discharged: ["Discharged, not watched", "neutral"],
};

// Worst first. An acknowledgement stops the sound, and hardly moves the kennel: the patient is as
// ill as before. A passing state moves nothing, or the strip would never hold still.
const ORDER = [
  "critical", "critical acknowledged", "silent", "warning", "warning acknowledged",
  "advisory", "advisory acknowledged", "test", "test acknowledged", "paused", "unseen", "well", "discharged",
];

// Each patient of a litter, or none for a single patient. A reading lists only those who are found.
export function litterOf({ patients = 1, reading: { chests = [], state } }) {
  const found = chests.filter(({ patient }) => patient);
  const length = Math.max(patients, ...found.map(({ id }) => id));
  const unfound = { rate: null, state: ["blind", "discharged", ""].includes(state) ? state : "searching" };
  return length < 2 ? [] : Array.from({ length }, (_, i) => found.find(({ id }) => id === i + 1) ?? { id: i + 1, ...unfound });
}

// The words and the tone for a state of one patient in this reading.
export function describeState(state, { alarms = [] }) {
  const [words, tone] = STATES[state] ?? [state, "neutral"];
  return [words, state === "still" && alarms.includes("apnea") ? "critical" : tone];
}

// The same for a kennel. A reading's own state is the first patient's, so a litter has its worst.
export function worstState(live) {
  const worst = live.reading.litter_state ?? live.reading.state;
  const [words, tone] = describeState(worst, live.reading);
  return [`${thoseIn(worst, litterOf(live))}${words}`, tone];
}

// "Patient 2: " if only some of a litter are in this state.
function thoseIn(wanted, litter) {
  const ids = litter.filter(({ state }) => state === wanted).map(({ id }) => id);
  const isSome = ids.length > 0 && ids.length < litter.length;
  return isSome ? `Patient${ids.length > 1 ? "s" : ""} ${ids.join(", ")}: ` : "";
}

// The same for `apnea`. It may also be about one who moves or is hidden, and then nobody is named.
function thoseStopped(live) {
  const litter = litterOf(live);
  return litter.every(({ state }) => ["still", "breathing"].includes(state)) ? thoseIn("still", litter) : "";
}

// The rate for a line or a tile. The first patient's speaks for a litter only while all are well.
export function kennelRate(live) {
  const litter = litterOf(live);
  const misleads = litter.length > 0 && (live.alarms.length > 0 || litter.some(({ rate }) => rate === null));
  return misleads ? null : live.reading.rate;
}

export function perMinute(rate) {
  return rate === null ? "–" : `${Math.round(rate)}/min`;
}

export function who(monitor, name) {
  return name ? `${name} (${monitor})` : monitor;
}

// `live` is null when there is nothing recent to show, and `silence` then says why.
export function assess({ name, live, unseen }, silence) {
  const made = (kind, tone, words, more) => (
    { monitor: name, patient: live?.name, live, rank: ORDER.indexOf(kind), tone, words, ...more }
  );
  if (!live) return made("silent", "critical", silence, { alarmed: true, sound: "lost" });
  const { alarms: [alarm], acknowledged, reading } = live;
  if (alarm) {
    const isTest = alarm.name === "test";
    const kind = `${isTest ? "test" : alarm.priority}${acknowledged ? " acknowledged" : ""}`;
    const words = `${alarm.name === "apnea" ? thoseStopped(live) : ""}${alarm.title}${acknowledged ? ", acknowledged" : ""}`;
    const sound = acknowledged ? null : alarm.priority;
    return made(kind, isTest ? "advisory" : alarm.priority, words, { alarmed: true, isTest, sound, ringing: !acknowledged });
  }
  const [words, tone] = worstState(live);
  if (reading.state === "discharged") return made("discharged", tone, words);
  if (reading.paused) return made("paused", "advisory", `Paused, ${Math.ceil(reading.paused / 60)} min left`);
  if (unseen) return made("unseen", tone, `${words} · ${unseen} recent alarm${unseen > 1 ? "s" : ""}`);
  return made("well", tone, words);
}
