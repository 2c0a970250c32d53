/** Controls who may call the service. */
import { createHash, timingSafeEqual } from "node:crypto";
import { isIP } from "node:net";
import { hostname } from "node:os";
import type { MiddlewareHandler } from "hono";
import { cors } from "hono/cors";
import { InputError } from "../support/errors.ts";
import { quote } from "../support/words.ts";
import { Refusal } from "./refusal.ts";

export interface Access {
  /** The address on which the service listens. */
  readonly host: string;
  readonly token?: string;
  /** Further host names by which the service is reached, as when it is behind a proxy. */
  readonly hosts: readonly string[];
  /** The origins of the web pages that may call the service. */
  readonly origins: readonly string[];
}

const SHORTEST_TOKEN = 16;

function isLoopback(name: string): boolean {
  return name === "localhost" || name === "::1" || (isIP(name) === 4 && name.startsWith("127."));
}

export function checkAccess({ host, token, hosts, origins }: Access): void {
  const remedy = "Set GYRE_TOKEN, or give --token-file; `openssl rand -hex 24` makes one.";
  // Any name but a loopback one admits callers from other machines, directly or through a proxy.
  const outward = [host, ...hosts].find((name) => !isLoopback(name));
  if (token === undefined && outward !== undefined)
    throw new InputError(
      `${quote(outward)} can be reached from other machines, so the service needs a token. ${remedy}`,
    );
  if (token !== undefined && !new RegExp(`^[!-~]{${SHORTEST_TOKEN},}$`).test(token)) {
    throw new InputError(
      `The token must be at least ${SHORTEST_TOKEN} characters of ASCII, with no spaces. ${remedy}`,
    );
  }
  // A request's Host is compared without its port, so such a name would never match.
  const padded = hosts.find((name) => /[/:]/.test(name) && isIP(name) === 0);
  if (padded !== undefined)
    throw new InputError(
      `--allow-host must be a name such as gyre.example, with no scheme or port, not ${quote(padded)}.`,
    );
  const odd = origins.find((origin) => !URL.canParse(origin) || new URL(origin).origin !== origin);
  if (odd !== undefined)
    throw new InputError(
      `--allow-origin must be an origin such as http://localhost:5173, with no path, not ${quote(odd)}.`,
    );
}

/**
 * Returns the middleware that checks Host, Origin and the token. Any web page that a user visits can send
 * requests to loopback, and can read the answers by DNS rebinding. The checks of Origin and Host stop both.
 */
export function guards({ host, token, hosts, origins }: Access): MiddlewareHandler[] {
  const names = [...hosts, ...(isLoopback(host) ? [] : [host, hostname()])].map((name) => name.toLowerCase());
  const digest = (text: string): Buffer => createHash("sha256").update(text).digest();
  return [
    async (context, next) => {
      const [address = "", origin] = [
        context.req.header("host")?.toLowerCase(),
        context.req.header("origin"),
      ];
      const name = address.replace(/:\d+$/, "").replace(/^\[(.*)\]$/, "$1");
      if (!(isLoopback(name) || names.includes(name) || (isIP(name) > 0 && !isLoopback(host)))) {
        throw new Refusal(
          403,
          `The Host ${quote(name)} is not a name of this service. Add it with --allow-host${token === undefined ? " and set a token, or use localhost" : ""}.`,
          "Host",
        );
      }
      if (origin !== undefined && !origins.includes(origin))
        throw new Refusal(
          403,
          origin === "null"
            ? "A page opened from a file has no origin, and may not call the service. Serve it over HTTP, and add its origin with --allow-origin."
            : `The Origin ${quote(origin)} may not call the service. Add it with --allow-origin.`,
          "Origin",
        );
      await next();
    },
    cors({
      origin: [...origins],
      allowHeaders: ["Authorization", "Content-Type"],
      exposeHeaders: ["Location", "Retry-After"],
      maxAge: 600,
    }),
    async (context, next) => {
      const given = tokenIn(context.req.header("authorization") ?? "", context.req.method);
      if (token !== undefined && !timingSafeEqual(digest(given), digest(token))) {
        throw new Refusal(
          401,
          given === ""
            ? 'The service needs its token, as "Authorization: Bearer TOKEN".'
            : "The token is not this service's. Send the one that it was started with, in GYRE_TOKEN or --token-file.",
          "Authorization",
        );
      }
      await next();
    },
  ];
}

/** A browser sends a password by itself once it has one, so a password may only read. */
function tokenIn(authorization: string, method: string): string {
  const [, scheme = "", text = ""] = /^(Bearer|Basic) +(.*)$/i.exec(authorization) ?? [];
  if (scheme.toLowerCase() === "bearer") return text;
  return method === "GET"
    ? Buffer.from(text, "base64")
        .toString()
        .replace(/^[^:]*:?/, "")
    : "";
}
