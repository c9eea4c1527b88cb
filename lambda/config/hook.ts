/** What the owner's sign-in hook is called with. */
export interface SignInHookEvent {
  /** The user's permanent ID. */
  sub: string;
  /** This call is for the sign-in that created the user. An earlier one may have failed after doing so, so provision on every call. */
  newUser: boolean;
  tenant: string;
  connection: string;
  app?: string;
  /** The connection's type, or `link` for a one-time link. */
  method: string;
  /** What the tokens will say: `idp_sub`, `email`, `name`, every group, `roles` and mapped claims. */
  claims: Record<string, unknown>;
}

/** A refusal's message is shown to the person. */
export type SignInHookResult = { allow: true; claims?: Record<string, unknown> } | { allow: false; message?: string };
