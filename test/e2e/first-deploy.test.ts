import { assemblyFor } from '../support/assemblies.ts';
import { local } from '../support/local.ts';
import { TestIdp } from '../support/saml-idp.ts';

test('a first deploy that fails at the very end leaves no table, secret or resource, and the next one works', async () => {
  const metadataXml = (await TestIdp.create()).metadata();
  const { assembly } = await assemblyFor({ connections: { acme: { type: 'saml', metadataXml } } });
  const runner = await local.startRunner();
  const existing = async () => ({
    tables: (await runner.database.call('ListTables', {})).TableNames.length,
    secrets: runner.secrets.all().length,
  });
  try {
    const fail = () => {
      expect(runner.secrets.all()).toHaveLength(3);
      throw new Error('The last resource failed.');
    };
    await expect(runner.deploy(assembly, fail)).rejects.toThrow('The last resource failed.');
    expect([await existing(), runner.resources.all().length]).toEqual([{ tables: 0, secrets: 0 }, 0]);
    await runner.deploy(assembly);
    expect(await existing()).toEqual({ tables: 1, secrets: 3 });
  } finally {
    await runner.stop();
  }
});
