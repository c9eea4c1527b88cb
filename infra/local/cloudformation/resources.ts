/** What `Ref` and `Fn::GetAtt` give. */
export interface Reference {
  ref: string;
  attributes?: Record<string, unknown>;
  /** Nothing runs for it, and references to it yield placeholders. */
  skipped?: true;
}

/** A template's resource with its intrinsics resolved. */
export interface Wanted<Properties = unknown> {
  stack: string;
  logicalId: string;
  type: string;
  /** Generated once, for resources that the template does not name. */
  name: string;
  properties: Properties;
  /** It is in a user's app, and outside Gatehouse's constructs. */
  isUsers?: boolean;
  deletionPolicy?: string;
  replacePolicy?: string;
}

export type Resource<Properties = unknown> = Wanted<Properties> & Reference;

export interface ResourceType<Properties = unknown> {
  /** Runs at every deploy, changed or not. A new `ref` replaces the resource. */
  apply(wanted: Wanted<Properties>, previous?: Resource<Properties>): Reference | Promise<Reference>;
  /** The parts of it that the runner would leave out, a sentence for each. */
  gaps?(wanted: Wanted<Properties>): string[];
  remove?(resource: Resource<Properties>): void | Promise<void>;
}

/** A failure that may have had effects, so that a rollback must undo this resource too. */
export class UnfinishedChange extends Error {
  readonly ref: string;

  constructor(message: string, ref: string) {
    super(message);
    this.ref = ref;
  }
}

export const keyOf = ({ stack, logicalId }: Pick<Wanted, 'stack' | 'logicalId'>) => `${stack}/${logicalId}`;

/** Everything deployed. Gateways and IAM read it at each request, so a change or a rollback needs no further step. */
export class Resources {
  private readonly byKey: Map<string, Resource>;
  private readonly byType = new Map<string, Resource[]>();

  constructor(saved: Resource[] = []) {
    this.byKey = new Map(saved.map((resource) => [keyOf(resource), resource]));
  }

  all(): Resource[] {
    return [...this.byKey.values()];
  }

  get(key: string): Resource | undefined {
    return this.byKey.get(key);
  }

  /** Puts it last, so that `all()` is in the order of deployment. */
  set(resource: Resource): void {
    this.delete(resource);
    this.byKey.set(keyOf(resource), resource);
  }

  delete(resource: Resource): void {
    this.byKey.delete(keyOf(resource));
    this.byType.clear();
  }

  ofType<Properties>(type: string, having: Partial<Properties> = {}): Resource<Properties>[] {
    return this.declared(type, having).filter(({ skipped }) => !skipped);
  }

  /** As `ofType`, with those that were skipped. */
  declared<Properties>(type: string, having: Partial<Properties> = {}): Resource<Properties>[] {
    if (!this.byType.has(type)) {
      this.byType.set(
        type,
        this.all().filter((resource) => resource.type === type),
      );
    }
    const wanted = Object.entries(having) as [keyof Properties, unknown][];
    return (this.byType.get(type) as Resource<Properties>[]).filter(({ properties }) =>
      wanted.every(([name, value]) => properties[name] === value),
    );
  }

  byRef<Properties>(type: string, ref: string | undefined): Resource<Properties> | undefined {
    return this.ofType<Properties>(type).find((resource) => resource.ref === ref);
  }
}
