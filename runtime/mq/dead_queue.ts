// What an operator does with the dead-letter queue.
import type { Message, Receipt, Session } from "./broker.ts";
import { type Obituary, obituaryOf, revive } from "./dead_letter.ts";

/** A dead letter, with how many the queue held when reading began. */
export interface DeadLetter extends Obituary {
  readonly message: Message;
  readonly total: number;
}

/**
 * Yields the dead letters that are in `deadQueue` now, oldest first. They return to the queue when
 * the session ends, so use one that is about to.
 */
export async function* listDeadLetters(
  session: Session,
  deadQueue: string,
): AsyncIterable<DeadLetter> {
  for await (const [letter] of take(session, deadQueue)) yield letter;
}

/**
 * Returns dead letters to the queues that they came from, or only those of one queue. Each is
 * removed once its copy is confirmed, and those that die again meanwhile are left. Yields each
 * letter that it tried, with the reason if it had to stay.
 */
export async function* replayDeadLetters(
  session: Session,
  deadQueue: string,
  only?: string,
): AsyncIterable<DeadLetter & { readonly fault?: string }> {
  for await (const [letter, receipt] of take(session, deadQueue)) {
    if (only !== undefined && letter.queue !== only) continue;
    const fault = letter.queue === "" || letter.queue === deadQueue
      ? "it does not say where it came from"
      : (await revive(session, letter.queue, letter.message))?.reason;
    if (fault === undefined) receipt.ack();
    yield { ...letter, fault };
  }
}

async function* take(session: Session, deadQueue: string): AsyncIterable<[DeadLetter, Receipt]> {
  const total = await session.count(deadQueue);
  if (total === undefined) {
    throw new Error(`Cannot read ${deadQueue}: there is no such queue; check the exchange's name`);
  }
  for (let taken = 0; taken < total; taken++) {
    const delivery = await session.take(deadQueue);
    if (!delivery) return;
    const [message, receipt] = delivery;
    yield [{ ...obituaryOf(message), message, total }, receipt];
  }
}
