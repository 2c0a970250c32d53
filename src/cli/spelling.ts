/** The engine's messages name an option as a program would give it, in backticks. On the command line it is a flag. */

const FLAGS: Readonly<Record<string, string>> = {
  backend: "--backend",
  force: "--force",
  initial: "--initial",
  mask: "--mask",
  memberDimension: "--member-dim",
  memoryLimit: "--memory",
  observations: "--observations",
  out: "--out",
  periodic: "--periodic",
  precision: "--precision",
  resume: "--resume",
  set: "--set",
  variables: "--variable",
};

/** The first alternative matches what a message quotes of the user's own text, so that it is passed over. */
const MENTION = /"(?:[^"\\\n]|\\.)*"|`(\w+)(?:: "(\w+)")?`/g;

/** Turns `memberDimension` into --member-dim, and `precision: "f64"` into --precision f64. */
export function withFlags(message: string): string {
  return message.replace(MENTION, (text, option = "", value?: string) =>
    Object.hasOwn(FLAGS, option) ? [FLAGS[option], value].filter(Boolean).join(" ") : text,
  );
}
