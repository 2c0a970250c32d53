/** How a sweep and its workers connect to Redis and name their queue. */
import { Redis } from "ioredis";
import { InputError, messageOf, RunError } from "../support/errors.ts";
import type { Precision } from "../support/precision.ts";

const CONNECT_MILLISECONDS = 3000;

/**
 * The name includes the version of the jobs' data and the precision, so that a worker takes only jobs that
 * match it in both.
 */
export function queueName(name: string, precision: Precision): string {
  if (!/^[\w-]{1,60}$/.test(name))
    throw new InputError("--name may hold only letters, digits, - and _, and at most 60 of them.");
  return `${name}-v1-${precision}`;
}

/** Fails quickly if the first attempt to reach Redis fails. After that, a lost connection is retried. */
export async function connect(address: string, onWarning: (message: string) => void): Promise<Redis> {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (!url?.host || !["redis:", "rediss:"].includes(url.protocol))
    throw new InputError("--queue must be an address such as redis://localhost:6379.");
  // Messages show only the host, since the whole address may hold a password.
  const name = `Redis at ${url.host}`;
  let [hasConnected, isLost] = [false, false];
  const redis = new Redis(address, {
    lazyConnect: true,
    password: url.password ? undefined : process.env.GYRE_REDIS_PASSWORD,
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
    const reason = (error as NodeJS.ErrnoException).code ?? messageOf(error).replace(/\.$/, "");
    throw new RunError(
      `${name} cannot be reached (${reason}). Check the address and password, and that redis-server is running.`,
    );
  } finally {
    clearTimeout(timer);
  }
  hasConnected = true;
  redis.on("reconnecting", () => {
    if (!isLost) onWarning(`The connection to ${name} is lost. Trying again.`);
    isLost = true;
  });
  redis.on("ready", () => {
    isLost = false;
  });
  return redis;
}
