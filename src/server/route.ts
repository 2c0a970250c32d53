/** One route of the service, from which both the router and the OpenAPI document are made. */
import type { Context } from "hono";
import type { z } from "zod";
import { InputError } from "../support/errors.ts";
import { parseSettings } from "../support/settings.ts";
import { Refusal } from "./refusal.ts";

export const BYTES = "application/octet-stream";

export interface Route {
  readonly name: string;
  readonly method: "get" | "post" | "put" | "delete";
  /** The path with its parameters in braces, as in /v1/jobs/{id}. */
  readonly path: string;
  readonly summary: string;
  readonly query?: z.ZodObject;
  /** The schema of the request if it is JSON, and otherwise its media type. */
  readonly body?: z.ZodObject | string;
  /** The schema of the response if it is JSON, and otherwise its media type. */
  readonly answer?: z.ZodType | string;
  readonly status?: 201 | 202 | 204;
  handle(context: Context): Response | Promise<Response>;
}

export function queryOf<Schema extends z.ZodObject>(context: Context, schema: Schema): z.output<Schema> {
  const entries = Object.entries(context.req.query()).map(([key, text]) => [
    key,
    /^-?\d+$/.test(text) ? Number(text) : text,
  ]);
  try {
    return parseSettings(schema, Object.fromEntries(entries), "");
  } catch (error) {
    throw error instanceof InputError ? new Refusal(400, error.message, error.field) : error;
  }
}
