/**
 * Counts what a job asks of a GPU, at full size, on Dawn's null device. That device checks every command and runs
 * none, so whatever the host reads from it is made up here.
 */
import { create } from "webgpu";
import { backendOn, requestFrom } from "../../src/backend/webgpu/devices.ts";
import { withoutDriverMessages } from "../../src/backend/webgpu/quiet.node.ts";

const IDENTITY = { name: "Dawn's null device", kind: "hardware", driver: "null" };

/** Dawn crashes if an instance is collected while its device lives. */
const instances = [];

/**
 * A stack of square matrices reads as identities, and anything else as ones. Vectors then seem orthonormal and
 * states healthy, so a method takes the path that it takes when all goes well.
 */
function plausible({ rows, columns }) {
  const isSquare = rows % columns === 0;
  return Float32Array.from({ length: rows * columns }, (_, place) =>
    !isSquare || Math.floor(place / columns) % columns === place % columns ? 1 : 0,
  );
}

/** Opens the null device with the kernels for hardware, and the memory of a modest GPU. */
export async function openCountingDevice() {
  const adapter = await withoutDriverMessages(() => {
    instances.push(create(["backend=null"]));
    return instances.at(-1).requestAdapter();
  });
  const device = backendOn(await requestFrom(IDENTITY, adapter, ""), IDENTITY, {
    memoryLimit: 8e9,
    owns: true,
  });
  const [compile, request] = [device.compile.bind(device), device.request.bind(device)];
  let log = [];
  device.compile = async (operations) => {
    const program = await compile(operations);
    const run = () => {
      log.push(program.dispatches);
      return program.run();
    };
    return { ...program, run };
  };
  device.request = async (matrix) => {
    const pending = await request(matrix);
    return { ...pending, get: () => pending.get().then(() => plausible(matrix)) };
  };

  /** Returns how much the device's counters grow during `work`, with a `list` of its dispatches. */
  const count = async (work) => {
    const before = device.counters();
    log = [];
    await work();
    const after = device.counters();
    const growth = Object.entries(after).map(([name, value]) => [name, value - before[name]]);
    return { ...Object.fromEntries(growth), peakBytes: after.peakBytes, list: log.flat() };
  };
  return { device, count };
}
