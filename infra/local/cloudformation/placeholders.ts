// What stands in for a value that only AWS could give. RFC 2606 reserves .invalid, so as an address it leads nowhere.
import { arn } from '../account.ts';

/** It has the shape that the attribute's name promises, since code often parses it. */
export function placeholder(name: string, attribute = ''): string {
  const label = `placeholder-${name}`.toLowerCase().replace(/[^a-z0-9]+/g, '-');
  const host = `${label.slice(0, 63).replace(/-$/, '')}.invalid`;
  if (/arn$/i.test(attribute)) return arn('placeholder', host);
  return /ur[il]$/i.test(attribute) ? `https://${host}` : host;
}

export const holdsPlaceholder = (text: string) => /placeholder[a-z0-9-]*\.invalid/.test(text);

/** The common types whose `Ref` is no plain name. */
const REF_ATTRIBUTES: Record<string, string> = {
  'AWS::SNS::Topic': 'TopicArn',
  'AWS::SQS::Queue': 'QueueUrl',
  'AWS::StepFunctions::StateMachine': 'Arn',
};

export const placeholderRef = (logicalId: string, type: string) => placeholder(logicalId, REF_ATTRIBUTES[type]);
