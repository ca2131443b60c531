import type { Command } from 'commander';
import { addConfigOptions, addEngineOptions, wholeNumber } from '../options.js';
import { stopSignal } from '../signals.js';

export interface TrainFlags {
  readonly json?: boolean;
}

/** The flags that `train` and `run` share. */
export function addTrainOptions(command: Command): Command {
  command
    .option('--input <source>', 'a file, - for stdin, or kafka://HOST:PORT/TOPIC')
    .option('--out <store>', 'a folder or s3://BUCKET/PREFIX; training resumes if it has a checkpoint')
    .option('--model <type>', 'one of `latentstream models` (default: by the data, such as mixture for a table)')
    .option('--records <n>', 'stop once this many valid records have been read in total', wholeNumber(1))
    .option('--seed <n>', 'seeds the weights, the noise and the shuffle (default: 0)', wholeNumber())
    .option('--label-column <name>', 'learn from the labels in this column or field, of which any may be missing')
    .option('--label-header <name>', 'learn from the labels in this Kafka header')
    .option('--label-file <file>', 'learn from the labels in this IDX, NPY or text file, one for each record')
    .option('--share', "divide a topic's partitions among all trainers of this store, and merge their work")
    .option('--dead-letters <target>', 'a file or kafka://HOST:PORT/TOPIC for rejected records')
    .option('--metrics-port <n>', "serve the trainer's Prometheus metrics on this port", wholeNumber(0, 65_535))
    .option('--json', 'end with a JSON line that describes the newest version');
  return addEngineOptions(addConfigOptions(command));
}

export function addTrain(program: Command): void {
  const command = program.command('train').description('train a model on a file or a topic, publishing checkpoints');
  addTrainOptions(command).action(async (flags: object & TrainFlags) => {
    const signal = stopSignal();
    const { loadConfig } = await import('../config/index.js');
    const { trainingConfig } = await import('../training/settings.js');
    const config = trainingConfig(loadConfig(flags));
    const { trainAndReport } = await import('../training/session.js');
    await trainAndReport(config, { signal, json: flags.json });
  });
}
