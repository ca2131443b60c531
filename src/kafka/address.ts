import { LatentstreamError } from '../errors.js';

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

export interface KafkaAddress {
  readonly brokers: readonly Endpoint[];
  readonly topics: readonly string[];
}

const DEFAULT_PORT = 9092;
const FORM = 'kafka://HOST:PORT/TOPIC';

export const isKafkaUrl = (text: string): boolean => /^kafka:/i.test(text);

export const hostAndPort = ({ host, port }: Endpoint): string => `${host.includes(':') ? `[${host}]` : host}:${port}`;

export const streamOf = (topic: string, partition: number): string => `${topic}/${partition}`;

export function partitionOf(stream: string): { topic: string; partition: number } {
  const slash = stream.indexOf('/');
  return slash < 0
    ? { topic: stream, partition: NaN }
    : { topic: stream.slice(0, slash), partition: Number(stream.slice(slash + 1)) };
}

/** `kafka://HOST:PORT[,HOST:PORT...]/TOPIC[,TOPIC...]` */
export function parseKafkaUrl(url: string): KafkaAddress {
  // The text is not repeated here, since it may hold a password.
  if (/[@?]/.test(url)) {
    throw new LatentstreamError('invalid', `write a topic as ${FORM}, and give credentials in kafka.sasl`);
  }
  const refuse = (why: string): never => {
    throw new LatentstreamError('invalid', `${url}: ${why}`);
  };
  const [, hosts, path] = /^kafka:\/\/([^/]+)\/(.+?)\/?$/i.exec(url) ?? refuse(`expected ${FORM}`);
  const brokers = hosts.split(',').map((text) => {
    const [, six, name, digits] = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::(\d+))?$/i.exec(text) ?? [];
    const [host, port] = [six ?? name, Number(digits ?? DEFAULT_PORT)];
    return host && port >= 1 && port <= 65_535 ? { host, port } : refuse(`"${text}" is not a HOST:PORT`);
  });
  const topics = [...new Set(path.split(','))];
  const bad = topics.find((topic) => !/^(?!\.\.?$)[\w.-]{1,249}$/.test(topic));
  if (bad !== undefined) refuse(`"${bad}" is not a topic's name, which has up to 249 letters, digits, ".", "_" or "-"`);
  return { brokers, topics };
}

/** The same brokers, and another topic. */
export function withTopic(url: string, topic: string): string {
  return `kafka://${parseKafkaUrl(url).brokers.map(hostAndPort).join()}/${topic}`;
}

/** Refuses a job that would read what it writes. */
export function checkNoLoop(input: string, output: string, what: string): void {
  if (!isKafkaUrl(input) || !isKafkaUrl(output)) return;
  const [from, to] = [parseKafkaUrl(input), parseKafkaUrl(output)];
  const names = ({ brokers }: KafkaAddress): string[] =>
    brokers.map((broker) => hostAndPort(broker).replace(/^localhost:/, '127.0.0.1:'));
  if (names(from).some((name) => names(to).includes(name)) && from.topics.includes(to.topics[0])) {
    throw new LatentstreamError('invalid', `${what}: ${to.topics[0]} is also the input, so it would feed itself`);
  }
}
