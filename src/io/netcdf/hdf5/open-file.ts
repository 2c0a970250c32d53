/** Opens an HDF5 file, in such a way that a damaged one can neither hang nor harm later ones. */
import type { File as Hdf5File } from "h5wasm";
import { host } from "#hdf5-host";
import { type ByteSink, type ByteSource, copyBytes } from "../../bytes.ts";
import { isEndlessHeap } from "./global-heap.ts";
import { h5wasm, leavingNoTrace, library } from "./instance.ts";
import { StallError, Watchdog } from "./watchdog.ts";

/** Every call that makes HDF5 look at a user's file belongs in a `step`. */
export type Watch = Pick<Watchdog, "step" | "noteProgress">;

/** A file to read, or one to write, which starts as a copy of `source` or else empty. */
export type Access =
  | { readonly source: ByteSource; readonly sink?: undefined }
  | { readonly source?: ByteSource; readonly sink: ByteSink };

type Transfer = (
  stream: unknown,
  heap: Int8Array,
  address: number,
  length: number,
  position: number,
) => number;

/** A file in the file system that h5wasm keeps in memory. */
interface MemoryFile {
  usedBytes: number;
  stream_ops: { read: Transfer; write: Transfer };
  node_ops: { setattr(node: unknown, attributes: { size?: number }): void };
}

/** In bytes per second. */
const SLOWEST_COPY = 5e7;

let filesOpened = 0;
let current: Watchdog | undefined;

/**
 * Calls `use` on the file, and returns its result. `use` may be called again from the start. If it `isBrief`, all
 * of it runs as one step, since starting a step takes longer than a small read. h5wasm works on a file system of
 * its own, so links inside a file cannot reach any other real file.
 */
export function withFile<Result>(
  access: Access,
  use: (file: Hdf5File, watch: Watch) => Result,
  isBrief = false,
): Result {
  // Writing one file reads others, and the library can only be put back when all of them are done with.
  if (current) return attempt(access, use, isBrief, current);
  const watchdog = new Watchdog(host);
  current = watchdog;
  try {
    return watchdog.complete(() => leavingNoTrace(() => attempt(access, use, isBrief, watchdog)));
  } finally {
    current = undefined;
  }
}

function attempt<Result>(
  { source, sink }: Access,
  use: (file: Hdf5File, watch: Watch) => Result,
  isBrief: boolean,
  watchdog: Watchdog,
): Result {
  const path = `/gyre-${filesOpened++}.nc`;
  const { FS } = library;
  if (sink && source) copyBytes(source, sink);
  else sink?.resize(0);
  FS.writeFile(path, new Uint8Array(0));
  const watch: Watch = {
    // Any write may make a file in memory copy itself, to get room.
    step: (seconds, work) => watchdog.step(seconds + (sink?.size ?? 0) / SLOWEST_COPY, work),
    noteProgress: () => watchdog.noteProgress(),
  };
  const work = (): Result => {
    const mode = !sink ? "r" : source ? "a" : "w";
    const file = watch.step(0, () => new h5wasm.File(path, mode, { track_order: true, libver: "v108" }));
    // After a failure the file is not closed, since HDF5 is then in no state to be called.
    const result = use(file, watch);
    watch.step(0, () => file.close());
    return result;
  };
  try {
    redirect(FS.lookupPath(path, {}).node as unknown as MemoryFile, sink ?? source, sink, watch);
    return isBrief ? watch.step(0, work) : work();
  } finally {
    FS.unlink(path);
  }
}

/** Makes h5wasm's empty file stand for ours. Reaching a new place in it is progress, since it has only so many. */
function redirect(stored: MemoryFile, file: ByteSource, sink: ByteSink | undefined, watch: Watch): void {
  const noting = (transfer: (position: number, bytes: Uint8Array) => number): Transfer => {
    const visited = new Set<number>();
    return (_stream, heap, address, length, position) => {
      const count = transfer(position, new Uint8Array(heap.buffer, address >>> 0, length));
      stored.usedBytes = file.size;
      if (count > 0 && !visited.has(position)) {
        visited.add(position);
        watch.noteProgress();
      }
      return count;
    };
  };
  const read = noting((position, room) => {
    const bytes = room.subarray(0, Math.max(0, file.size - position));
    file.read(position, bytes);
    if (isEndlessHeap(file, position, bytes)) throw new StallError();
    return bytes.length;
  });
  const write = noting((position, bytes) => {
    sink?.write(position, bytes);
    return bytes.length;
  });
  const setattr: MemoryFile["node_ops"]["setattr"] = (_node, { size }) => {
    if (size !== undefined) sink?.resize(size);
    stored.usedBytes = file.size;
  };
  stored.usedBytes = file.size;
  stored.stream_ops = { ...stored.stream_ops, read, write };
  stored.node_ops = { ...stored.node_ops, setattr };
}
