// The answers that a REST API writes by itself, from mappings in the template.
import { valueAt } from './authorizers.ts';
import { headerOf, mapValues, type Api, type GatewayRequest, type GatewayResponse } from './exchange.ts';
import type { Pairs, Refusal } from './exchange.ts';
import { gatewayResponseOf, type ResponseProperties } from './rest-resources.ts';

function textAt(context: object, path: string): string {
  const value = valueAt(context, path);
  return typeof value === 'string' ? value : '';
}

function mappedHeaders({ ResponseParameters = {} }: ResponseProperties, request: GatewayRequest, context = {}): Pairs {
  return Object.entries(ResponseParameters).flatMap(([target, source]) => {
    const [, literal, header, variable] = /^(?:'(.*)'|method\.request\.header\.(.+)|context\.(.+))$/.exec(source) ?? [];
    const value = literal ?? (header ? headerOf(request, header) : textAt(context, variable ?? ''));
    return value ? [[target.replace(/^.*?\.header\./, ''), value]] : [];
  });
}

/** A mock integration, as CDK writes one for CORS: with several origins, its template echoes the one that asked. */
export function mockResponse(mock: ResponseProperties, request: GatewayRequest): GatewayResponse {
  const template = mock.ResponseTemplates?.['application/json'] ?? '';
  const origin = headerOf(request, 'origin');
  const echoes = [...template.matchAll(/\$origin == "([^"]+)"/g)].some(([, allowed]) => allowed === origin);
  const headers: Pairs = mappedHeaders(mock, request).map(([name, value]) => [
    name,
    echoes && /^access-control-allow-origin$/i.test(name) ? origin : value,
  ]);
  // Velocity is not run, so only a template with no directive or variable becomes the body.
  const body = /[#$]/.test(template) ? undefined : template || undefined;
  if (body && !headerOf({ headers }, 'content-type')) headers.push(['content-type', 'application/json']);
  return { status: Number(mock.StatusCode), headers, body };
}

export function gatewayResponse(api: Api, refusal: Refusal, request: GatewayRequest): GatewayResponse {
  const { response, message } = refusal;
  const custom =
    gatewayResponseOf(api, refusal.type ?? '') ??
    gatewayResponseOf(api, refusal.status < 500 ? 'DEFAULT_4XX' : 'DEFAULT_5XX');
  if (!custom) return response;
  const context = {
    authorizer: mapValues(refusal.context ?? {}, String),
    error: { message, messageString: JSON.stringify(message || null), responseType: refusal.type },
  };
  const template = custom.ResponseTemplates?.['application/json'];
  return {
    status: Number(custom.StatusCode ?? response.status),
    headers: [...response.headers, ...mappedHeaders(custom, request, context)],
    body: template?.replace(/\$context\.(\w+(?:\.\w+)*)/g, (_, path: string) => textAt(context, path)) ?? response.body,
  };
}
