/** Opens bytes as an HDF5 file, in such a way that a damaged one can neither hang nor harm later ones. */
import type { File as Hdf5File } from "h5wasm";
import { host } from "#hdf5-host";
import { isEndlessHeap } from "./global-heap.ts";
import { h5wasm, leavingNoTrace, library } from "./instance.ts";
import { StallError, Watchdog } from "./watchdog.ts";

/** Every call that makes HDF5 look at a user's file belongs in a `step`. */
export type Watch = Pick<Watchdog, "step" | "noteProgress">;

type Transfer = (stream: unknown, heap: unknown, address: number, length: number, position: number) => number;

/** A file in the file system that h5wasm keeps in memory. */
interface MemoryFile {
  contents: Uint8Array | null;
  usedBytes: number;
  stream_ops: { read: Transfer; write: Transfer };
}

/** In bytes per second. */
const SLOWEST_COPY = 5e7;

let filesOpened = 0;
let current: Watchdog | undefined;

/**
 * Calls `use` on the file, and returns its result and the file's final bytes. `use` may be called again from
 * the start. If it `isBrief`, all of it runs as one step, since starting a step takes longer than a small read.
 * h5wasm works on a file system in its own memory, so links inside a file cannot reach any real file.
 */
export function withFile<Result>(
  bytes: Uint8Array | undefined,
  mode: "r" | "a" | "w",
  use: (file: Hdf5File, watch: Watch) => Result,
  isBrief = false,
): { result: Result; bytes: Uint8Array } {
  // Writing one file reads others, and the library can only be put back when all of them are done with.
  if (current) return attempt(bytes, mode, use, isBrief, current);
  const watchdog = new Watchdog(host);
  current = watchdog;
  try {
    return watchdog.complete(() => leavingNoTrace(() => attempt(bytes, mode, use, isBrief, watchdog)));
  } finally {
    current = undefined;
  }
}

function attempt<Result>(
  bytes: Uint8Array | undefined,
  mode: "r" | "a" | "w",
  use: (file: Hdf5File, watch: Watch) => Result,
  isBrief: boolean,
  watchdog: Watchdog,
): { result: Result; bytes: Uint8Array } {
  const path = `/gyre-${filesOpened++}.nc`;
  const { FS } = library;
  // The copy is made here because the file system would call slice, which does not copy a Buffer.
  const contents = mode === "r" ? (bytes as Uint8Array) : new Uint8Array(bytes ?? []);
  FS.writeFile(path, contents, { canOwn: true } as object);
  const stored = FS.lookupPath(path, {}).node as unknown as MemoryFile;
  const watch: Watch = {
    // Any write may make the file system copy the whole file, to give it room.
    step: (seconds, work) =>
      watchdog.step(seconds + (mode === "r" ? 0 : stored.usedBytes / SLOWEST_COPY), work),
    noteProgress: () => watchdog.noteProgress(),
  };
  const work = (): Result => {
    const file = watch.step(0, () => new h5wasm.File(path, mode, { track_order: true, libver: "v108" }));
    // After a failure the file is not closed, since HDF5 is then in no state to be called.
    const result = use(file, watch);
    watch.step(0, () => file.close());
    return result;
  };
  try {
    if (bytes) observe(stored, contents, watch);
    const result = isBrief ? watch.step(0, work) : work();
    const final = stored.contents as Uint8Array;
    return { result, bytes: final.length === stored.usedBytes ? final : final.slice(0, stored.usedBytes) };
  } finally {
    FS.unlink(path);
    stored.contents = null;
  }
}

/** Reaching a new place in the file is progress, because a file has only so many. */
function observe(stored: MemoryFile, contents: Uint8Array, watch: Watch): void {
  const { read, write } = stored.stream_ops;
  const noting = (transfer: Transfer): Transfer => {
    const visited = new Set<number>();
    return (stream, heap, address, length, position) => {
      const count = transfer(stream, heap, address, length, position);
      if (count > 0 && !visited.has(position)) {
        visited.add(position);
        watch.noteProgress();
      }
      return count;
    };
  };
  const checkedRead: Transfer = (stream, heap, address, length, position) => {
    if (isEndlessHeap(stored.contents ?? contents, position)) throw new StallError();
    return read(stream, heap, address, length, position);
  };
  stored.stream_ops = { ...stored.stream_ops, read: noting(checkedRead), write: noting(write) };
}
