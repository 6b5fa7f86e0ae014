/** Published at `GET /info`. */
export const VERIFIER_LIMITS = {
  requestBytes: 64 * 1024,
  operations: 10,
  wrongCodes: 5,
  mailsPerHour: { toAddressFromClient: 5, toAddress: 30, fromClient: 100 },
  noticesPerDay: { toAddress: 10, fromAccount: 100 },
} as const
