import { randomHex } from '../account.ts';
import { messageOf, RunnerError, Unsupported } from '../errors.ts';
import type { Stack } from './assembly.ts';
import { holds, resolve, type Scope } from './intrinsics.ts';
import { placeholderRef } from './placeholders.ts';
import { keyOf, UnfinishedChange, type Resource, type Resources, type ResourceType, type Wanted } from './resources.ts';

/** Each stack's outputs, by the stack's name. */
export type Outputs = Record<string, Record<string, string>>;

export interface Target {
  resources: Resources;
  typeOf(name: string, isUsers?: boolean): ResourceType;
  localize(text: string): string;
  save(): void;
  warn(message: string): void;
}

export interface DeployOptions {
  /** For a user's app: what the runner cannot do for a resource outside Gatehouse's constructs is only a warning. */
  lenient?: boolean;
  /** Changes a resource's properties once they are resolved. */
  adapt?: (wanted: Wanted, stack: Stack) => Promise<unknown>;
}

/** One create or update of all the stacks in an assembly, in CloudFormation's phases: change, then clean up or roll back. */
export class Deployment {
  private readonly changes = new Map<string, { before?: Resource; after: Resource }>();
  private readonly exports = new Map<string, string>();
  private readonly outputs: Outputs = {};
  /** Each warning, with the resources that it is about. */
  private readonly warnings = new Map<string, Set<string>>();
  private readonly target: Target;
  private readonly options: DeployOptions;

  constructor(target: Target, options: DeployOptions = {}) {
    this.target = target;
    this.options = options;
  }

  async run(stacks: Stack[], beforeCleanUp?: () => void): Promise<Outputs> {
    for (const stack of stacks) {
      for (const [logicalId, { Type }] of Object.entries(stack.template.Resources ?? {})) {
        if (!this.isUsers(stack, logicalId)) this.target.typeOf(Type);
      }
    }
    try {
      for (const stack of stacks) await this.deployStack(stack);
      beforeCleanUp?.();
    } catch (error) {
      await this.rollBack();
      throw new RunnerError(`The deploy failed and was rolled back. ${messageOf(error)}`);
    }
    await this.cleanUp();
    for (const [warning, keys] of this.warnings) this.target.warn(`${warning} ${[...keys].join(', ')}`);
    return this.outputs;
  }

  private isUsers({ markers }: Stack, logicalId: string): boolean {
    return Boolean(this.options.lenient) && !markers.has(logicalId);
  }

  private note(warning: string, key: string): void {
    this.warnings.set(warning, new Set(this.warnings.get(warning)).add(key));
  }

  private async deployStack(stack: Stack): Promise<void> {
    const started = new Set<string>();
    const scope: Scope = {
      ...stack,
      exports: this.exports,
      outputs: this.outputs,
      localize: (text) => this.target.localize(text),
      tolerate: (problem) => {
        if (!this.options.lenient) throw new RunnerError(problem);
        this.note(
          `${problem.replace('does not exist', 'is not available locally')} Placeholder text stands in for it in`,
          stack.name,
        );
      },
      resource: async (logicalId) => {
        const done = this.changes.get(keyOf({ stack: stack.name, logicalId }));
        if (done) return done.after;
        if (started.has(logicalId)) throw new RunnerError(`${logicalId} depends on itself.`);
        started.add(logicalId);
        return this.deployResource(logicalId, scope);
      },
    };
    for (const [logicalId, { Condition }] of Object.entries(stack.template.Resources ?? {})) {
      if (await holds(Condition, scope)) await scope.resource(logicalId);
    }
    const outputs: Record<string, string> = (this.outputs[stack.name] = {});
    for (const [name, { Value, Condition, Export }] of Object.entries(stack.template.Outputs ?? {})) {
      if (!(await holds(Condition, scope))) continue;
      outputs[name] = String(await resolve(Value, scope));
      if (Export) this.exports.set(String(await resolve(Export.Name, scope)), outputs[name]);
    }
  }

  private async deployResource(logicalId: string, scope: Scope): Promise<Resource> {
    const declared = scope.template.Resources?.[logicalId];
    if (!declared || !(await holds(declared.Condition, scope))) throw new RunnerError(`${logicalId} does not exist.`);
    for (const dependency of [declared.DependsOn ?? []].flat()) await scope.resource(dependency);

    const key = keyOf({ stack: scope.name, logicalId });
    const before = this.target.resources.get(key);
    if (before && before.type !== declared.Type) throw new RunnerError(`${key}: a resource's type cannot change.`);
    const isUsers = this.isUsers(scope, logicalId) || undefined;
    const wanted: Wanted = {
      stack: scope.name,
      logicalId,
      type: declared.Type,
      name: before?.name ?? `${scope.name.slice(0, 20)}-${logicalId.slice(0, 30)}-${randomHex(12)}`,
      properties: {},
      isUsers,
      deletionPolicy: declared.DeletionPolicy,
      replacePolicy: declared.UpdateReplacePolicy,
    };
    try {
      const type = this.target.typeOf(wanted.type, isUsers);
      wanted.properties = await resolve(declared.Properties ?? {}, scope);
      wanted.properties = (await this.options.adapt?.(wanted, scope)) ?? wanted.properties;
      // An aspect of the user's may have given Gatehouse's own resources a layer, or a permissions boundary.
      const gaps = type.gaps?.(wanted) ?? [];
      if (gaps[0] && !this.options.lenient) throw new Unsupported(gaps[0]);
      const after = await this.apply(wanted, before?.skipped ? undefined : before);
      for (const gap of gaps) this.note(`${gap} This affects:`, key);
      this.changes.set(key, { before, after });
      return after;
    } catch (error) {
      if (error instanceof Unsupported && isUsers) return this.skip(wanted, before, error.message);
      if (error instanceof UnfinishedChange) this.changes.set(key, { before, after: { ...wanted, ref: error.ref } });
      throw new RunnerError(`${key}: ${messageOf(error)}`);
    }
  }

  private skip(wanted: Wanted, before: Resource | undefined, reason: string): Resource {
    const after: Resource = { ...wanted, ref: placeholderRef(wanted.logicalId, wanted.type), skipped: true };
    this.target.resources.set(after);
    this.changes.set(keyOf(wanted), { before, after });
    this.note(`${reason} Skipped, with placeholder text for every reference:`, `${keyOf(wanted)} (${wanted.type})`);
    return after;
  }

  private async apply(wanted: Wanted, previous?: Resource): Promise<Resource> {
    const type = this.target.typeOf(wanted.type);
    const resource = { ...wanted, ...(await type.apply(wanted, previous)) };
    this.target.resources.set(resource);
    // What has something to remove holds state, which an interrupted deploy must not orphan.
    if (type.remove) this.target.save();
    return resource;
  }

  private async cleanUp(): Promise<void> {
    for (const resource of this.target.resources.all().reverse()) {
      const change = this.changes.get(keyOf(resource));
      if (!change) {
        if (!resource.deletionPolicy?.startsWith('Retain')) await this.remove(resource);
        this.target.resources.delete(resource);
      } else if (change.before && change.before.ref !== resource.ref && resource.replacePolicy !== 'Retain') {
        await this.remove(change.before);
      }
    }
    this.target.save();
  }

  private async rollBack(): Promise<void> {
    const changes = [...this.changes.values()];
    for (const { before, after } of changes) {
      if (before?.ref === after.ref && !after.skipped)
        await this.attempt('roll back', before, () => this.apply(before, after));
      else if (before) this.target.resources.set(before);
    }
    for (const { before, after } of changes.reverse()) {
      if (before?.ref !== after.ref && after.deletionPolicy !== 'Retain') await this.remove(after);
      if (!before) this.target.resources.delete(after);
    }
    this.target.save();
  }

  private async remove(resource: Resource): Promise<void> {
    if (resource.skipped) return;
    await this.attempt('delete', resource, () => this.target.typeOf(resource.type).remove?.(resource));
  }

  private async attempt(verb: string, resource: Resource, step: () => unknown): Promise<void> {
    try {
      await step();
    } catch (error) {
      this.target.warn(`Could not ${verb} ${keyOf(resource)}: ${messageOf(error)}`);
    }
  }
}
