using MailKit.Net.Smtp;
using MailKit.Security;
using MimeKit;

namespace CertLifecycle.Email;

internal sealed class EmailNotifier(EmailOptions options, string? baseDirectory) : INotifier
{
    public static IEnumerable<string> Check(EmailOptions options)
    {
        if (options.Host?.Length > 255 || Uri.CheckHostName(options.Host) == UriHostNameType.Unknown)
            yield return "Host must be a host name or an address, without a port.";
        if (options.Port is < 1 or > 65535)
            yield return "Port must be from 1 to 65535.";
        if (!IsAddress(options.From))
            yield return "From must be an e-mail address.";
        if (options.To is not { Count: > 0 and <= 100 } || !options.To.All(IsAddress))
            yield return "To must have 1 to 100 e-mail addresses, each on its own.";
        if (string.IsNullOrEmpty(options.UserName) != string.IsNullOrEmpty(options.Password))
            yield return "UserName and Password go together.";
        if (!string.IsNullOrEmpty(options.Password) && options.Security == EmailSecurity.None)
            yield return "Security is None, which would send the password in clear. Choose StartTls or Tls.";
    }

    public async Task NotifyAsync(Notification notification, CancellationToken cancellationToken)
    {
        // As for HTTPS: a revocation list that cannot be fetched must not keep a warning from being sent.
        using var client = new SmtpClient { CheckCertificateRevocation = false };
        if (
            !string.IsNullOrEmpty(options.TrustedRootsFile)
            && Path.Combine(baseDirectory ?? "", options.TrustedRootsFile) is var path
        )
        {
            var policy = TrustedRoots.ToPolicy(await TrustedRoots.ReadTextAsync(path, cancellationToken), path);
            client.ServerCertificateValidationCallback = (_, certificate, shown, errors) =>
                TrustedRoots.Accepts(policy, certificate, shown, errors);
        }

        var (port, security) = (
            options.Security ?? (options.Port == 465 ? EmailSecurity.Tls : EmailSecurity.StartTls)
        ) switch
        {
            EmailSecurity.Tls => (465, SecureSocketOptions.SslOnConnect),
            EmailSecurity.None => (25, SecureSocketOptions.None),
            _ => (587, SecureSocketOptions.StartTls),
        };
        await client.ConnectAsync(options.Host!, options.Port ?? port, security, cancellationToken);
        if (!string.IsNullOrEmpty(options.Password))
        {
            await client.AuthenticateAsync(
                options.UserName!,
                await Secret
                    .Parse(options.Password, "The e-mail notifier's Password", baseDirectory)
                    .RevealAsync(cancellationToken),
                cancellationToken
            );
        }
        using var message = Compose(notification);
        await client.SendAsync(message, cancellationToken);
        await client.DisconnectAsync(quit: true, cancellationToken);
    }

    private static bool IsAddress(string? text) =>
        text is { Length: <= 512 }
        && !text.Any(char.IsControl)
        && MailboxAddress.TryParse(text, out var parsed)
        && parsed.Domain.Length > 0;

    private MimeMessage Compose(Notification notification)
    {
        var state = notification.Kind switch
        {
            NotificationKind.Failure => "is failing",
            NotificationKind.Recovery => "works again",
            _ => notification.NotAfter <= notification.At ? "has expired" : "is near expiry",
        };
        var message = new MimeMessage
        {
            Subject = $"Certificate {Text.Excerpt(notification.FriendlyName, 100)} {state}",
            Date = notification.At,
            Priority = notification.Kind == NotificationKind.Recovery ? MessagePriority.Normal : MessagePriority.Urgent,
            Body = new TextPart("plain")
            {
                Text =
                    $"{notification.Message}\n\nRenewal: {notification.RenewalId}\nMachine: {notification.Node}\n{(notification.NotAfter is { } end ? $"The certificate in use ends: {end:u}\n" : "")}",
            },
        };
        message.From.Add(MailboxAddress.Parse(options.From!));
        message.To.AddRange(options.To.Select(MailboxAddress.Parse));
        message.Headers.Add("Auto-Submitted", "auto-generated");
        return message;
    }
}
