/** Reads the address of a Redis server. No message shows the whole address, since it may hold a password. */
import { isIP } from "node:net";
import type { RedisOptions } from "ioredis";
import { InputError } from "../support/errors.ts";

export interface RedisAddress {
  /** The host and port, for messages. */
  readonly host: string;
  /** The address without its user name and password, which ioredis would prefer to those in `options`. */
  readonly url: string;
  readonly options: Pick<RedisOptions, "username" | "password" | "tls">;
}

const PASSWORD_REMEDY =
  "If the password holds a character such as /, ?, # or %, percent-encode it or put it in GYRE_REDIS_PASSWORD.";

/** `otherPassword` is used if the address holds none. */
export function parseRedisAddress(address: string, otherPassword: string | undefined): RedisAddress {
  const refusal = new InputError(
    `--queue must be an address such as redis://localhost:6379, or rediss://USER@HOST:6379/0 with TLS, a user and a database's number.${address.includes("@") ? ` ${PASSWORD_REMEDY}` : ""}`,
  );
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (!url?.host || !["redis:", "rediss:"].includes(url.protocol)) throw refusal;
  // A stray character in a password ends the host early, and the user's name would then be taken for the host.
  const isCutShort = /@/.test(url.pathname + url.hash + [...url.searchParams.keys()].join());
  if (isCutShort || !/^\/?(\d+\/?)?$/.test(url.pathname)) throw refusal;
  const [username, password] = [url.username, url.password].map((text) => {
    try {
      return decodeURIComponent(text);
    } catch {
      throw refusal;
    }
  });
  [url.username, url.password] = ["", ""];
  const name = url.hostname.replace(/^\[|\]$|\.$/g, "").toLowerCase();
  return {
    host: url.host,
    url: url.href,
    options: {
      username,
      password: password || otherPassword || "",
      // Node sends no server name unless it is given one, and RFC 6066 forbids an IP address as that name.
      tls: url.protocol === "rediss:" ? { servername: isIP(name) ? undefined : name } : undefined,
    },
  };
}
