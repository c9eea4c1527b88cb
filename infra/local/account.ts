import { randomBytes } from 'node:crypto';

export const REGION = 'us-east-1';
export const ACCOUNT = '123456789012';

export const arn = (service: string, resource: string) =>
  `arn:aws:${service}:${service === 'iam' ? '' : REGION}:${ACCOUNT}:${resource}`;

export const randomHex = (length: number) => randomBytes(length).toString('hex').slice(0, length);
