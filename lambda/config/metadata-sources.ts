import { BASE_LEVEL } from '../authorizer/contract.ts';
import { isFederation } from './connection-traits.ts';
import type { ConnectionSettings, FederationSettings, MetadataSource } from './connection.ts';

/** Stands in a connection's stored settings for a metadata document, whose content is kept, parsed, in its secret. */
export const STORED_DOCUMENT = '(stored)';

export const hasDocument = ({ metadataFile, metadataXml }: MetadataSource) => Boolean(metadataFile ?? metadataXml);

/** The connection's own source at `base`, and that of each level which describes an IdP of its own. */
export function metadataSources(settings: FederationSettings): [level: string, source: MetadataSource][] {
  const levels = Object.entries(settings.levels).filter(
    ([, level]) => hasDocument(level) || level.metadataUrl || level.signInUrl,
  );
  return [[BASE_LEVEL, settings], ...levels];
}

export function withoutDocuments(settings: FederationSettings): FederationSettings {
  const strip = <Source extends MetadataSource>(source: Source) =>
    hasDocument(source) ? { ...source, metadataFile: undefined, metadataXml: STORED_DOCUMENT } : source;
  const levels = Object.entries(settings.levels).map(([name, level]) => [name, strip(level)] as const);
  return { ...strip(settings), levels: Object.fromEntries(levels) };
}

export function metadataUrls(settings: FederationSettings): string[] {
  return metadataSources(settings).flatMap(([, { metadataUrl }]) => metadataUrl ?? []);
}

export const hasMetadataUrl = ({ settings }: { settings: ConnectionSettings }) =>
  isFederation(settings) && metadataUrls(settings).length > 0;

/** The owner has not said which IdP it is, so whatever it knows of one came through a set-up link. */
export const lacksMetadataSource = (settings: ConnectionSettings) =>
  isFederation(settings) && !hasDocument(settings) && !settings.metadataUrl && !settings.signInUrl;
