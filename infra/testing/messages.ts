// What a test and the stack's process send each other.
import type { TokenRequest } from '../demo/token-request.ts';
import type { StartOptions } from './start.ts';

export type Call = { start: StartOptions } | { tokenFor: TokenRequest };

export type Message = { log: string } | { id: number; result?: string; error?: { message: string; code?: string } };
