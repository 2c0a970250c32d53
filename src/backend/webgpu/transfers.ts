import { remember } from "../../support/arrays.ts";
import type { Pending } from "../backend.ts";
import { createBuffer, USAGE } from "./buffers.ts";
import type { Queue } from "./queue.ts";

const MAP_READ = 0x1;

/** The size of the buffers that small transfers share, in each direction. */
const SHARED_BYTES = 2 ** 18;

/** Downloads that add up to more bytes than this are fetched at once, which bounds the staging memory. */
const LARGEST_SHIPMENT = 2 ** 24;

/** Offsets in a staging buffer are multiples of this, so that any typed array can view them. */
const ALIGNMENT = 8;

/** Receives downloaded bytes. They are unmapped when it returns, so it must copy whatever it keeps. */
export type Receiver = (bytes: ArrayBuffer, offset: number) => void;

interface Staging {
  readonly buffer: GPUBuffer;
  readonly parcels: { readonly offset: number; readonly receive: Receiver }[];
  used: number;
}

/** Downloads that reach the host together, for the price of one wait. */
interface Shipment {
  readonly stagings: Staging[];
  bytes: number;
  /** Set once the shipment is on its way. It never rejects. */
  arrival?: Promise<unknown>;
  hasArrived: boolean;
}

/**
 * Moves bytes between the host and the device, in the order of the queue's other work. Neither direction
 * ends the open batch or makes the host wait, until somebody needs what was downloaded.
 */
export class Transfers {
  private readonly outgoing = new Uint8Array(SHARED_BYTES);
  private outgoingBytes = 0;
  private inbox: GPUBuffer | undefined;
  private loading: Shipment | undefined;
  private fullShipment: Promise<unknown> | undefined;
  private readonly idle = new Map<number, GPUBuffer[]>();
  private readonly stagingBuffers: GPUBuffer[] = [];

  constructor(private readonly queue: Queue) {
    queue.beforeSubmit = () => {
      if (this.inbox && this.outgoingBytes > 0)
        queue.device.queue.writeBuffer(this.inbox, 0, this.outgoing, 0, this.outgoingBytes);
      this.outgoingBytes = 0;
    };
  }

  /**
   * A direct write would overtake the open batch, whose kernels may still need the old values. A small write
   * therefore goes to an inbox, from which a command of the batch copies it to its place.
   */
  upload(
    buffer: GPUBuffer,
    offset: number,
    values: Float32Array<ArrayBuffer> | Uint32Array<ArrayBuffer>,
  ): void {
    const { queue } = this;
    const bytes = values.byteLength;
    queue.counters.bytesUploaded += bytes;
    if (this.outgoingBytes + bytes > SHARED_BYTES) queue.flush();
    if (!queue.hasOpenBatch) {
      queue.guard(() => queue.device.queue.writeBuffer(buffer, offset, values));
      return;
    }
    this.inbox ??= createBuffer(queue, SHARED_BYTES, USAGE.copySource | USAGE.copyTarget, "inbox");
    this.outgoing.set(new Uint8Array(values.buffer, values.byteOffset, bytes), this.outgoingBytes);
    queue.commands().copyBufferToBuffer(this.inbox, this.outgoingBytes, buffer, offset, bytes);
    this.outgoingBytes += bytes;
  }

  /** Waits for any shipment that left because it was full, so that the next download can reuse its staging. */
  async makeRoom(): Promise<void> {
    const { fullShipment } = this;
    this.fullShipment = undefined;
    if (fullShipment) await this.queue.waitFor(fullShipment);
  }

  /** Copies a range of a buffer as it is at this point of the queue. `receive` gets it when it arrives. */
  download(buffer: GPUBuffer, offset: number, bytes: number, receive: Receiver): Pending<void> {
    const { queue } = this;
    const encoder = queue.commands();
    this.loading ??= { stagings: [], bytes: 0, hasArrived: false };
    const shipment = this.loading;
    const staging = this.stagingWithRoom(shipment, bytes);
    encoder.copyBufferToBuffer(buffer, offset, staging.buffer, staging.used, bytes);
    staging.parcels.push({ offset: staging.used, receive });
    staging.used += Math.ceil(bytes / ALIGNMENT) * ALIGNMENT;
    shipment.bytes += bytes;
    queue.counters.bytesDownloaded += bytes;
    if (shipment.bytes >= LARGEST_SHIPMENT) this.fullShipment = this.ship();
    return {
      hasArrived: () => shipment.hasArrived,
      get: () => {
        if (shipment.hasArrived) return queue.settle();
        return queue.waitFor(shipment.arrival ?? this.ship());
      },
    };
  }

  /**
   * Submits all the work so far, and sends any downloads on their way. The promise resolves when the device
   * has finished that work, and never rejects.
   */
  ship(): Promise<unknown> {
    const { queue, loading: shipment } = this;
    queue.throwIfFailed();
    queue.flush();
    if (!shipment) return queue.watch(queue.device.queue.onSubmittedWorkDone());
    this.loading = undefined;
    const unload = async ({ buffer, parcels, used }: Staging): Promise<void> => {
      await buffer.mapAsync(MAP_READ, 0, used);
      const bytes = buffer.getMappedRange(0, used);
      for (const { offset, receive } of parcels) receive(bytes, offset);
      buffer.unmap();
      this.idle.get(buffer.size)?.push(buffer);
    };
    shipment.arrival = queue.watch(
      Promise.all(shipment.stagings.map(unload)).then(() => {
        shipment.hasArrived = true;
      }),
    );
    return shipment.arrival;
  }

  dispose(): void {
    for (const buffer of [this.inbox, ...this.stagingBuffers.splice(0)]) buffer?.destroy();
    this.idle.clear();
  }

  private stagingWithRoom({ stagings }: Shipment, bytes: number): Staging {
    const open = stagings.find(({ buffer, used }) => used + bytes <= buffer.size);
    if (open) return open;
    const size = 2 ** Math.ceil(Math.log2(Math.max(bytes, SHARED_BYTES)));
    let buffer = remember(this.idle, size, () => []).pop();
    if (!buffer) {
      buffer = createBuffer(this.queue, size, USAGE.mapRead | USAGE.copyTarget, "staging");
      this.stagingBuffers.push(buffer);
    }
    stagings.push({ buffer, parcels: [], used: 0 });
    return stagings[stagings.length - 1];
  }
}
