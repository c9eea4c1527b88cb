import { LIMITS } from '../../config/limits.ts';
import { GatehouseError } from '../../errors/index.ts';
import { safeFetch, shownUrl } from '../fetch.ts';

const ACCEPT = 'application/samlmetadata+xml, application/xml;q=0.9, text/xml;q=0.9, */*;q=0.1';

/** The document's bytes. Its Content-Type is not consulted, because IdPs send all sorts. */
export async function fetchMetadata(url: string, allowLoopbackHttp: boolean): Promise<Uint8Array> {
  const options = { allowLoopbackHttp, maxBytes: LIMITS.metadataBytes, followRedirects: true };
  const response = await safeFetch(url, { headers: { accept: ACCEPT } }, options);
  if (response.status !== 200) {
    const detail = `${shownUrl(url)} answered with HTTP ${response.status}.`;
    throw new GatehouseError('metadata_unavailable', { expected: '200', received: String(response.status), detail });
  }
  return new Uint8Array(await response.arrayBuffer());
}
