import { html } from 'hono/html'
import type { Mail } from './send.ts'

export interface MailContent {
  subject: string
  title: string
  intro: string
  link: { url: string; label: string }
  details: string
  footer: string
}

/** The text and HTML parts of a mail. */
export async function renderMail({
  subject,
  title,
  intro,
  link,
  details,
  footer,
}: MailContent): Promise<Omit<Mail, 'to'>> {
  const page = await html`<!doctype html>
<html lang="en">
<head><meta charset="utf-8"><meta name="viewport" content="width=device-width"><title>${subject}</title></head>
<body style="margin:0;padding:32px 16px;background:#f6f5f1;color:#1d2422;font:16px/1.5 system-ui,sans-serif">
<div style="max-width:460px;margin:0 auto;padding:32px;background:#fff;border-radius:12px;overflow-wrap:anywhere">
<h1 style="margin:0 0 16px;font-size:22px">${title}</h1>
<p>${intro}</p>
<p style="margin:24px 0"><a href="${link.url}" style="display:inline-block;padding:12px 24px;border-radius:8px;background:#0f6b5c;color:#fff;font-weight:600;text-decoration:none">${link.label}</a></p>
<p>${details}</p>
<p style="margin-bottom:0;color:#5b6561;font-size:14px">${footer}</p>
</div>
</body>
</html>`
  return { subject, text: `${[intro, link.url, details, footer].join('\n\n')}\n`, html: page.toString() }
}
