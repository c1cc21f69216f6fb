// Unpacking what recording.py packs.

const LIGHT = { red: 0, yellow: 1, green: 2, sometimes: 4 };
const SECONDS = scene.to_s - scene.from_s;

async function unpacked(text, Kind) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let index = 0; index < letters.length; index++) bytes[index] = letters.charCodeAt(index);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Kind(await new Response(stream).arrayBuffer());
}

/** Stretches come by vehicle and time. `metres` is from the stop line, and stretch s has its own from `first[s]` on. */
async function opened(packed) {
  const table = await unpacked(packed.stretches, Int32Array), moves = await unpacked(packed.moves, Int16Array);
  const size = table.length / 5;
  const [vehicle, lane, step, count, start] = [0, 1, 2, 3, 4].map((n) => table.subarray(n * size, (n + 1) * size));
  const first = new Int32Array(size), metres = new Float32Array(moves.length);
  for (let s = 0, at = 0; s < size; s++) {
    first[s] = at;
    for (let x = start[s]; at < first[s] + count[s]; at++) metres[at] = (x += moves[at]) / scene.steps_a_metre;
  }
  const lights = await unpacked(packed.lights, Uint8Array);
  return {
    size, vehicle, lane, step, count, first, metres,
    goesOn: (s) => vehicle[s + 1] === vehicle[s] && step[s + 1] === step[s] + count[s],
    lightsOf: (move) => lights.subarray(move * SECONDS, (move + 1) * SECONDS),
  };
}

const recordings = Promise.all(scene.recordings.map(opened));
