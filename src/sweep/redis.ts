/** How a sweep and its workers connect to Redis and name their queue. */
import { Redis } from "ioredis";
import { InputError, messageOf, RunError } from "../support/errors.ts";
import type { Precision } from "../support/precision.ts";
import { parseRedisAddress } from "./redis-address.ts";

const CONNECT_MILLISECONDS = 3000;

/** A fault that lasts is reported again this often. */
const REMINDER_MILLISECONDS = 300_000;

/** What to do about a fault, by its code or by the word with which Redis begins its reply. */
const REMEDIES: readonly (readonly [RegExp, string])[] = [
  [
    /WRONGPASS|NOAUTH|invalid password/,
    "Check the user name in the address, and the password there or in GYRE_REDIS_PASSWORD.",
  ],
  [/NOPERM|user executing the script/, "Allow this user all commands on the keys bull:*."],
  [/\bOOM\b/, "Raise its maxmemory, or free some of it."],
  [/READONLY/, "It is a replica. Give the address of the primary."],
  [/MISCONF/, "It cannot save to its disk, and its log says why."],
  [/DB index|SELECT is not allowed/, "Give another database's number at the end of the address, or none."],
  [/max number of clients/, "Raise its maxclients, or start fewer workers."],
  [/MOVED|CROSSSLOT|CLUSTERDOWN/, "It is part of a cluster. Give the address of a single server."],
  [/version needs/, "Upgrade Redis."],
  [/ALTNAME/, "Its certificate is for another name. Use that name in the address."],
  [/CERT_HAS_EXPIRED/, "Renew its certificate."],
  [
    /CERTIFICATE_REQUIRED/,
    "It asks for a client's certificate, and Gyre sends none. Set its tls-auth-clients to no.",
  ],
  [/CERT|UNABLE_TO_VERIFY/, "Name the certificate of its authority in NODE_EXTRA_CA_CERTS."],
  [/ENOTFOUND|EAI_AGAIN/, "Check the host's name."],
  [/ECONNREFUSED/, "Check the host and port, and that redis-server is running."],
];

export interface Connection {
  readonly redis: Redis;
  /** Puts a fault into words, with its remedy. */
  explain(error: unknown): string;
  /** Warns of a fault, unless it has just warned of the same one. */
  report(error: unknown): void;
}

/**
 * The name includes the version of the jobs' data and the precision, so that a worker takes only jobs that
 * match it in both.
 */
export function queueName(name: string, precision: Precision): string {
  if (!/^[\w-]{1,60}$/.test(name))
    throw new InputError("--name may hold only letters, digits, - and _, and at most 60 of them.");
  return `${name}-v1-${precision}`;
}

/** The name of a job that solves a tile of an analysis. Any other job is a run of a sweep. */
export const TILE_JOB = "tile";

/** A tile whose analysis was killed is forgotten after this long. */
export const TILE_KEY_SECONDS = 86_400;

/** The keys lie among the queue's own, so that a user who may use the queue may use them. */
export function tileKeys(queue: string, job: string): Record<"problem" | "solution", string> {
  return { problem: `bull:${queue}:tiles:${job}:problem`, solution: `bull:${queue}:tiles:${job}:solution` };
}

/** Fails quickly if the first attempt to reach Redis fails. After that, a lost connection is retried. */
export async function connect(address: string, onWarning: (message: string) => void): Promise<Connection> {
  const { host, url, options } = parseRedisAddress(address, process.env.GYRE_REDIS_PASSWORD);
  const name = `Redis at ${host}`;
  let [hasConnected, isLost] = [false, false];
  const explain = (error: unknown): string => {
    // The tail of a script's error names the script and its line, which would make one fault look like many.
    const reason = (error as NodeJS.ErrnoException).code ?? messageOf(error).replace(/( script: .*|\.)$/, "");
    const remedy = REMEDIES.find(([pattern]) => pattern.test(reason))?.[1];
    if ((error as Error).name === "ReplyError")
      return `${name} refuses (${reason}). ${remedy ?? "Check its settings and its log."}`;
    if (hasConnected) return `${name} fails (${reason}). ${remedy ?? "Check the network and its log."}`;
    const scheme = options.tls ? "redis:// if it does not use TLS" : "rediss:// if it uses TLS";
    return `${name} cannot be reached (${reason}). ${remedy ?? `Check the host and port, and write ${scheme}.`}`;
  };
  const redis = new Redis(url, {
    ...options,
    lazyConnect: true,
    connectTimeout: CONNECT_MILLISECONDS,
    maxRetriesPerRequest: null,
    retryStrategy: () => (hasConnected ? 1000 : null),
  });
  let timer: NodeJS.Timeout | undefined;
  try {
    await new Promise((resolve, reject) => {
      timer = setTimeout(() => reject(new Error("it does not answer")), CONNECT_MILLISECONDS);
      redis.on("error", reject);
      redis
        .connect()
        .then(() => redis.ping())
        .then(resolve, reject);
    });
  } catch (error) {
    redis.disconnect();
    throw new RunError(explain(error));
  } finally {
    clearTimeout(timer);
  }
  hasConnected = true;
  const reportedAt = new Map<string, number>();
  const report = (error: unknown): void => {
    const message = explain(error);
    if (performance.now() - (reportedAt.get(message) ?? Number.NEGATIVE_INFINITY) < REMINDER_MILLISECONDS)
      return;
    reportedAt.set(message, performance.now());
    onWarning(message);
  };
  redis.on("error", report);
  redis.on("reconnecting", () => {
    if (!isLost) onWarning(`The connection to ${name} is lost. Trying again.`);
    isLost = true;
  });
  redis.on("ready", () => {
    if (isLost) onWarning(`The connection to ${name} is back.`);
    isLost = false;
    reportedAt.clear();
  });
  return { redis, explain, report };
}
