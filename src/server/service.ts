import { once } from "node:events";
import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { createAdaptorServer } from "@hono/node-server";
import { Hono } from "hono";
import { type Device, provenance } from "../backend/backend.ts";
import { reasonFor } from "../io/files.node.ts";
import type { RunnerOptions } from "../runner/messages.ts";
import { InputError, messageOf, RunError } from "../support/errors.ts";
import { drain, incomingOf } from "./bodies.ts";
import { type Access, checkAccess, guards } from "./guard.ts";
import { jobPageOf } from "./job-page.ts";
import { JobQueue } from "./job-queue.ts";
import { liveRoutesOf } from "./live-routes.ts";
import { LiveRuns } from "./live-runs.ts";
import { openApiOf } from "./openapi.ts";
import { Refusal } from "./refusal.ts";
import type { Route } from "./route.ts";
import { routesOf } from "./routes.ts";
import type { Limits } from "./schemas.ts";
import { JobStore } from "./store.ts";
import { refuseRoute } from "./unknown-routes.ts";
import { uploadMilliseconds } from "./uploads.ts";

export interface ServiceOptions extends Access, RunnerOptions {
  /** The port to listen on. With 0, the system chooses a free one. */
  readonly port: number;
  readonly folder: string;
  readonly limits: Limits;
  readonly version: string;
  readonly onWarning: (message: string) => void;
}

export interface Service {
  readonly url: string;
  readonly device: Pick<Device, "backend" | "precision" | "adapter">;
  close(): Promise<void>;
}

export async function startService(options: ServiceOptions): Promise<Service> {
  const { host, port, limits, version, onWarning } = options;
  checkAccess(options);
  const devices = { device: options.device, cache: options.cache };
  const queue = new JobQueue(new JobStore(options.folder), limits, devices, onWarning);
  const live = new LiveRuns(
    join(queue.store.root, "live"),
    limits,
    devices,
    (message) => queue.forClient(message),
    onWarning,
  );
  let server: Server | undefined;
  const close = async (): Promise<void> => {
    server?.close();
    await live.close();
    await queue.close();
    server?.closeAllConnections();
  };
  try {
    const device = await queue.runner.run("open", null);
    // No job is resumed until the port is bound, and no request is answered until the stored jobs are loaded.
    let release = (): void => undefined;
    const ready = new Promise<void>((resolve) => {
      release = resolve;
    });
    const service = { version, ...provenance(device), limits };
    const app = appOf(
      [...routesOf(queue, service), ...liveRoutesOf(live, limits), jobPageOf(queue, live, service)],
      queue,
      options,
    );
    server = createAdaptorServer({
      fetch: (request, bindings) => ready.then(() => app.fetch(request, bindings)),
    }) as Server;
    // Node's own limit answers without saying why, so it must come after the service's.
    server.requestTimeout = uploadMilliseconds(limits) + server.headersTimeout;
    await once(server.listen(port, host), "listening").catch((error) => {
      throw new InputError(
        `The service cannot listen on ${host}, port ${port} (${error.code ?? messageOf(error)}). Choose another --host or --port.`,
      );
    });
    await queue.resume();
    await live.load();
    release();
    return {
      url: `http://${host.includes(":") ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`,
      device,
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

function appOf(own: readonly Route[], queue: JobQueue, options: ServiceOptions): Hono {
  const routes: Route[] = [
    ...own,
    {
      name: "getOpenApi",
      method: "get",
      path: "/v1/openapi.json",
      summary: "This document",
      answer: "application/json",
      handle: (context) => context.json(document),
    },
  ];
  const document: object = openApiOf(routes, options.version);
  const app = new Hono({ strict: false });
  app.use(
    async (context, next) => {
      context.header("X-Content-Type-Options", "nosniff");
      context.header("Cache-Control", "no-store");
      await next();
    },
    ...guards(options),
  );
  for (const { method, path, handle } of routes) app[method](path.replace(/\{(\w+)\}/g, ":$1"), handle);
  app.all("*", (context) => {
    const { refusal, allowed } = refuseRoute(routes, context.req.method, context.req.path);
    if (allowed.length > 0) context.header("Allow", allowed.join(", "));
    throw refusal;
  });
  app.onError(async (error, context) => {
    if (!(error instanceof Refusal)) {
      options.onWarning(
        `${context.req.method} ${JSON.stringify(context.req.path)} failed: ${messageOf(error)}`,
      );
      const isExplained = error instanceof InputError || error instanceof RunError || "errno" in error;
      const cause = isExplained ? queue.forClient(reasonFor(error)).replace(/\.$/, "") : "its log says why";
      return context.json({ error: `The fault is the service's, and not the request's: ${cause}.` }, 500);
    }
    // Neither a stranger nor a client that has stalled is worth waiting for.
    const isDropped = [401, 403, 408].includes(error.status);
    if (["POST", "PUT"].includes(context.req.method) && (isDropped || !(await drain(incomingOf(context)))))
      context.header("Connection", "close");
    if (error.status === 401) {
      // A browser cannot be told to send a bearer token, but it will ask its user for a password.
      const isBrowser = context.req.method === "GET" && /text\/html/.test(context.req.header("accept") ?? "");
      context.header(
        "WWW-Authenticate",
        isBrowser ? 'Basic realm="Gyre: give the token as the password"' : "Bearer",
      );
    }
    if (error.status === 429 || error.status === 503) context.header("Retry-After", "5");
    return context.json({ error: error.message, field: error.field }, error.status);
  });
  return app;
}
