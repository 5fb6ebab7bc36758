// A cab receiver that stands in for one locomotive. See docs/protocol.md and docs/count-code.md.
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { decode, encode } from "@msgpack/msgpack";
import { Dealer } from "zeromq";

const ASPECTS = ["red", "red-yellow", "white", "yellow", "green"]; // the most restrictive first
const CODE_BY_PULSES = { 1: "red-yellow", 2: "yellow", 3: "green" };
const WITHOUT_CODE = { green: "white", yellow: "white", white: "white", "red-yellow": "red", red: "red" };
const FILTER_S = 0.08; // a mean over 80 ms has nulls on the other carriers and on the mains

/** Returns a function that takes each sample of rail current and says whether the pulse relay is up. */
function pulseRelay({ track, cab }, rate) {
  const taps = Math.round(FILTER_S * rate);
  const recent = new Float64Array(taps);
  const recovery = 30 ** (-1 / (cab.gain_recovery_s * rate));
  let count = 0, inPhase = 0, quadrature = 0, peak = 0, up = false;
  return (amps) => {
    // Every carrier has whole cycles in the window, so the sample that leaves it had this same phase.
    const slot = count++ % taps;
    const phase = (2 * Math.PI * track.carrier_hz * slot) / rate;
    inPhase += (amps - recent[slot]) * Math.cos(phase);
    quadrature += (amps - recent[slot]) * Math.sin(phase);
    recent[slot] = amps;
    const rms = (Math.SQRT2 * Math.hypot(inPhase, quadrature)) / taps;
    // The current grows many times over along a block; a fixed threshold would smear its pulses together.
    peak = Math.max(rms, peak * recovery);
    up = rms >= Math.max(cab.pick_up_amps, peak / 2) * (up ? track.drop_share : 1);
    return up;
  };
}

/** Returns a function that follows the pulse relay and gives each code once the long gap has ended it. */
function codeCounter({ track }) {
  let wasUp = false, edgeAt = 0, began = 0, pulses = 0, spoilt = false;
  return (up, now) => {
    const lasted = now - edgeAt;
    if (up !== wasUp) {
      if (up && pulses++ === 0) began = now;
      if (!up && (lasted < track.shortest_pulse_s || lasted > track.longest_pulse_s)) spoilt = true;
      [wasUp, edgeAt] = [up, now];
    } else if (!up && pulses > 0 && lasted > track.code_gap_s) {
      const aspect = spoilt ? undefined : CODE_BY_PULSES[pulses];
      [pulses, spoilt] = [0, false];
      if (aspect) return { aspect, began, ended: now };
    }
  };
}

/** Returns a function that takes one frame's current and inputs, and gives its contacts and events. */
function cabSignal(section, rate) {
  const { track, cab } = section;
  const relay = pulseRelay(section, rate), counter = codeCounter(section);
  let now = 0, aspect = null, lastCode = null, changedAt = null, whistleAt = null, valveShut = false;
  return (current, inputs) => {
    const events = [];
    const show = (next) => {
      if (next !== aspect) events.push({ event: "cab_aspect", aspect: next });
      // A second change must not give a driver who has ignored the first more time.
      if (ASPECTS.indexOf(next) < ASPECTS.indexOf(aspect) && whistleAt === null) {
        whistleAt = now;
        events.push({ event: "whistle" });
      }
      [aspect, changedAt] = [next, null];
    };
    if (aspect === null) show("red");
    if (inputs.includes("key")) valveShut = true;
    if (whistleAt !== null && inputs.includes("handle")) {
      whistleAt = null;
      events.push({ event: "vigilance" });
    } else if (whistleAt !== null && now - whistleAt >= cab.whistle_s) {
      [whistleAt, valveShut] = [null, false];
      events.push({ event: "emergency_brake", cause: "vigilance" });
    }

    // A joint cuts codes short or hides them, so the lamp waits, and its own code calls the change off.
    for (const amps of current) {
      now += 1 / rate;
      const code = counter(relay(amps), now);
      if (!code) continue;
      changedAt = code.aspect === aspect ? null : (changedAt ?? code.began);
      lastCode = code;
    }
    if (lastCode && now - lastCode.ended > track.release_s) lastCode = null;
    const wanted = lastCode?.aspect ?? WITHOUT_CODE[aspect];
    if (wanted !== aspect) changedAt ??= lastCode?.began ?? now - track.release_s;
    if (changedAt !== null && now - changedAt >= cab.aspect_delay_s) show(wanted);

    return { contacts: [aspect, whistleAt !== null && "whistle", valveShut && "valve"].filter(Boolean), events };
  };
}

/** Copies, because a bin need not be aligned for a Float32Array. A port that is left out was silent. */
function unpack(bin, length) {
  const bytes = bin && Buffer.from(bin);
  return Float32Array.from({ length }, (_, i) => (bytes ? bytes.readFloatLE(4 * i) : 0));
}

function fail(message) {
  console.error(`cab: ${message}`);
  process.exit(1);
}

function connect(where, keyFile) {
  const readJson = (path) => JSON.parse(readFileSync(path, "utf8"));
  const { bus, key } = where.startsWith("tcp://") ? { bus: where } : readJson(resolve(where, "endpoints.json"));
  const socket = new Dealer({ linger: 0 });
  keyFile ??= key && resolve(where, key);
  if (keyFile) {
    const keys = readJson(keyFile);
    Object.assign(socket, { curveServerKey: keys.server, curvePublicKey: keys.public, curveSecretKey: keys.secret });
  }
  // ZeroMQ would retry in silence for ever. The wait lets a `stop` that came just before the close be read.
  let reached = false;
  const giveUp = (message) => setTimeout(fail, 500, message).unref();
  socket.events.on("handshake", () => (reached = true));
  socket.events.on("connect:retry", () => giveUp(`no bus answers at ${bus}`));
  socket.events.on("disconnect", () => giveUp(reached ? "lost the bus" : `${bus} hung up: is the key right?`));
  socket.connect(bus);
  return socket;
}

async function standIn(socket, name) {
  await socket.send(encode({ type: "hello", protocol: 1, role: "node", name, section: true }));
  let welcome, cab = null, inputs = [];
  for await (const [bytes] of socket) {
    const message = decode(bytes);
    if (message.type === "stop") return socket.close();
    if (message.type === "refused") fail(`refused (${message.reason}): ${message.detail}`);
    if (message.type === "welcome") welcome = message;
    if (message.type !== "frame") continue;
    if (welcome.kind !== "loco") fail(`${name} is not a locomotive`);

    const rate = welcome.hears.coils;
    const current = unpack(message.samples.coils, (welcome.period_ticks * rate) / 8000);
    inputs = message.contacts ?? inputs; // sent only when they may have changed
    if (message.start || !inputs.includes("on")) cab = null; // nothing outlives a loss of power
    if (inputs.includes("on")) cab ??= cabSignal(welcome.section, rate);
    const answer = cab ? cab(current, inputs) : { contacts: [] };
    await socket.send(encode({ type: "frame", tick: message.tick, ...answer }));
  }
}

const [where, name, keyFile] = process.argv.slice(2);
if (!name) fail("usage: node cab.js RUN_FOLDER|tcp://ADDRESS loco:NUMBER [KEY_FILE]");
try {
  await standIn(connect(where, keyFile), name);
} catch (error) {
  fail(error.message);
}
