import middy from '@middy/core';
import { rotationStep } from '../keys/rotation.ts';

export const handler = middy(rotationStep);
