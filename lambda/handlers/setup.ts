import { pageRoute, serve } from '../http/router.ts';
import { showSetup, submitSetup } from '../portal/setup.ts';

export const handler = serve<'setup'>({ 'GET /setup': pageRoute(showSetup), 'POST /setup': pageRoute(submitSetup) });
