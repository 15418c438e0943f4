using MailKit.Net.Smtp;
using MailKit.Security;
using MimeKit;

namespace CertLifecycle.Email;

/// <summary>Mails each notification as plain text.</summary>
internal sealed class EmailNotifier(EmailOptions options, string? baseDirectory) : INotifier
{
    private const int PlainPort = 25;
    private const int TlsPort = 465;
    private const int StartTlsPort = 587;

    public async Task NotifyAsync(Notification notification, CancellationToken cancellationToken)
    {
        // As for HTTPS: a revocation list that cannot be fetched must not keep a warning from being sent.
        using var client = new SmtpClient { CheckCertificateRevocation = false };
        await UseTrustedRootsAsync(client, cancellationToken);
        await ConnectAsync(client, cancellationToken);
        await LogInAsync(client, cancellationToken);

        using var message = Compose(notification);
        await client.SendAsync(message, cancellationToken);
        await client.DisconnectAsync(quit: true, cancellationToken);
    }

    private static string SubjectOf(Notification notification)
    {
        var state = notification.Kind switch
        {
            NotificationKind.Failure => "is failing",
            NotificationKind.Recovery => "works again",
            NotificationKind.Warning => "needs a look",
            _ when notification.NotAfter <= notification.At => "has expired",
            _ => "is near expiry",
        };
        return $"Certificate {Text.Excerpt(notification.FriendlyName, 100)} {state}";
    }

    private static string BodyOf(Notification notification)
    {
        var body = $"{notification.Message}\n\nRenewal: {notification.RenewalId}\nMachine: {notification.Node}\n";
        if (notification.NotAfter is { } end)
            body += $"The certificate in use ends: {end:u}\n";

        return body;
    }

    private async Task UseTrustedRootsAsync(SmtpClient client, CancellationToken cancellationToken)
    {
        if (string.IsNullOrEmpty(options.TrustedRootsFile))
            return;

        var path = Path.Combine(baseDirectory ?? "", options.TrustedRootsFile);
        var policy = await TrustedRoots.ReadPolicyAsync(path, cancellationToken);
        client.ServerCertificateValidationCallback = (_, certificate, shown, errors) =>
            TrustedRoots.Accepts(policy, certificate, shown, errors);
    }

    private async Task ConnectAsync(SmtpClient client, CancellationToken cancellationToken)
    {
        var defaultSecurity = options.Port == TlsPort ? EmailSecurity.Tls : EmailSecurity.StartTls;
        var (defaultPort, socketOptions) = (options.Security ?? defaultSecurity) switch
        {
            EmailSecurity.Tls => (TlsPort, SecureSocketOptions.SslOnConnect),
            EmailSecurity.None => (PlainPort, SecureSocketOptions.None),
            _ => (StartTlsPort, SecureSocketOptions.StartTls),
        };
        var port = options.Port ?? defaultPort;
        var socket = await HappyEyeballs.ConnectAsync(options.Host!, port, cancellationToken);
        await client.ConnectAsync(socket, options.Host!, port, socketOptions, cancellationToken);
    }

    private async Task LogInAsync(SmtpClient client, CancellationToken cancellationToken)
    {
        if (string.IsNullOrEmpty(options.Password))
            return;

        var secret = Secret.Parse(options.Password, "The e-mail notifier's Password", baseDirectory);
        var password = await secret.RevealAsync(cancellationToken);
        await client.AuthenticateAsync(options.UserName!, password, cancellationToken);
    }

    private MimeMessage Compose(Notification notification)
    {
        var message = new MimeMessage
        {
            Subject = SubjectOf(notification),
            Date = notification.At,
            Priority = notification.Kind == NotificationKind.Recovery ? MessagePriority.Normal : MessagePriority.Urgent,
            Body = new TextPart("plain") { Text = BodyOf(notification) },
        };
        message.From.Add(MailboxAddress.Parse(options.From!));
        message.To.AddRange(options.To.Select(MailboxAddress.Parse));
        message.Headers.Add("Auto-Submitted", "auto-generated");
        return message;
    }
}
