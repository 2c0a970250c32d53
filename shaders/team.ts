import type { Index, LaneWriter } from "../src/batched/writer.ts";
import { range } from "../src/support/arrays.ts";

const MEET = "storageBarrier(); workgroupBarrier();";

export interface Team {
  readonly size: number;
  /** Whether the device has subgroup operations, which add up a small team's values without a barrier. */
  readonly hasSubgroups: boolean;
}

export function teamHelpers({ size }: Team): string {
  return `var<workgroup> shares: array<f32, ${size}>;\nvar<workgroup> verdict: u32;`;
}

/**
 * Turns a writer for one thread into one for a workgroup whose threads solve a problem together. Outside
 * `spread`, `total` and `alone`, every thread runs the same code on the same values. This writer places the
 * barriers: after anything is stored, and before a store if another thread may still be reading.
 */
export function teamWriter(single: LaneWriter, lines: string[], team: Team): LaneWriter {
  let [isApart, isReading] = [false, false];
  const meet = (): void => {
    lines.push(MEET);
    isReading = false;
  };
  const apart = (body: () => void): void => {
    isApart = true;
    body();
    isApart = false;
  };
  const storing = (body: () => void): void => {
    if (isReading) meet();
    apart(body);
    meet();
  };
  const alone = (body: () => void): void => {
    if (isApart) body();
    else storing(() => single.when("local == 0u", body));
  };
  const dealOut = (first: Index, end: Index, body: (index: string) => void, step: number): void =>
    single.loop(single.plus(first, single.times("local", step)), end, body, step * team.size);
  // WGSL allows a barrier under a condition only if it can prove that all threads agree on it.
  const agreed = (condition: string): string => {
    lines.push(`if (local == 0u) { verdict = u32(${condition}); }`);
    return `(${single.index("workgroupUniformLoad(&verdict)")} == 1u)`;
  };
  // The reads at the end of a block may still be under way at the start of its next turn.
  const enclosed = (write: (body: (index: string) => void) => void, body: (index: string) => void): void => {
    const wasReading = isReading;
    write((index) => {
      body(index);
      if (isReading && !isApart) meet();
    });
    isReading ||= wasReading;
  };
  // Nothing says how threads are dealt to subgroups, so the kernel counts those in its own.
  const isOneSubgroup = team.hasSubgroups && agreed(`${single.index("subgroupAdd(1u)")} == ${team.size}u`);

  return {
    ...single,
    team: team.size,
    alone,
    spread(first, end, body, step = 1) {
      if (isApart) single.loop(first, end, body, step);
      else storing(() => dealOut(first, end, body, step));
    },
    total(first, end, term, step = 1) {
      if (isApart) return single.total(first, end, term, step);
      const total = single.real(0);
      apart(() =>
        dealOut(first, end, (index) => single.setReal(total, single.add(total, term(index))), step),
      );
      const byMemory = `workgroupBarrier(); shares[local] = ${total}; workgroupBarrier();
        ${total} = ${pairwise(range(team.size).map((thread) => `shares[${thread}]`))};`;
      lines.push(
        isOneSubgroup
          ? `if ${isOneSubgroup} { ${total} = subgroupAdd(${total}); } else { ${byMemory} }`
          : byMemory,
      );
      isReading = true;
      return total;
    },
    when: (condition, body) =>
      enclosed(
        (own) => single.when(isReading && !isApart ? agreed(condition) : condition, () => own("")),
        body,
      ),
    whilst: (condition, body) => enclosed((own) => single.whilst(condition, () => own("")), body),
    loop: (first, end, body, step) => enclosed((own) => single.loop(first, end, own, step), body),
    load(place, offset) {
      isReading ||= !isApart;
      return single.load(place, offset);
    },
    store: (...given) => alone(() => single.store(...given)),
    scatter: (...given) => alone(() => single.scatter(...given)),
  };
}

function pairwise(terms: readonly string[]): string {
  const half = terms.length >> 1;
  return half === 0 ? terms[0] : `(${pairwise(terms.slice(0, half))} + ${pairwise(terms.slice(half))})`;
}
