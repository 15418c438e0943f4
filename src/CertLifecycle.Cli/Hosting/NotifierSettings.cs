using System.Globalization;

namespace CertLifecycle.Cli;

/// <summary>Adds the notifiers that the section <c>Notification</c> of the settings file describes.</summary>
internal sealed class NotifierSettings(Dictionary<string, string?> values)
{
    private const string Prefix = "Notification:";
    private const int MaxRecipientIndex = 100;

    private readonly HashSet<string> _unreadKeys = new(
        values.Keys.Where(IsNotifierKey),
        StringComparer.OrdinalIgnoreCase
    );

    public static bool IsNotifierKey(string key) => key.StartsWith(Prefix, StringComparison.OrdinalIgnoreCase);

    /// <exception cref="CertLifecycleException">A setting is not valid.</exception>
    public void AddTo(ICertLifecycleBuilder builder)
    {
        if (Read("Webhook:Url") is { } url)
        {
            builder.AddWebhookNotifier(webhook =>
            {
                webhook.Url = url;
                webhook.Secret = Read("Webhook:Secret");
                webhook.Authorization = Read("Webhook:Authorization");
                webhook.TrustedRootsFile = Read("Webhook:TrustedRootsFile");
            });
        }

        if (Read("Script:Path") is { } script)
            builder.AddScriptNotifier(script, Read("Script:Parameters"));

        if (Read("Email:Host") is { } host)
        {
            builder.AddEmailNotifier(email =>
            {
                email.Host = host;
                email.UserName = Read("Email:UserName");
                email.Password = Read("Email:Password");
                email.From = Read("Email:From");
                email.TrustedRootsFile = Read("Email:TrustedRootsFile");
                email.Port = ReadEmailPort();
                email.Security = ReadEmailSecurity();
                email.To = ReadRecipients();
            });
        }
    }

    /// <summary>A key that <see cref="AddTo"/> has not used, if there is one.</summary>
    public string? FindUnusedKey()
    {
        // simple-acme's file has a port and a security mode even when it names no server.
        string[] harmless = [$"{Prefix}Email:Port", $"{Prefix}Email:Security"];
        return _unreadKeys.Except(harmless, StringComparer.OrdinalIgnoreCase).FirstOrDefault();
    }

    private int? ReadEmailPort()
    {
        if (Read("Email:Port") is not { } text)
            return null;
        if (int.TryParse(text, CultureInfo.InvariantCulture, out var port))
            return port;

        throw new CertLifecycleException(ErrorKind.Configuration, "Notification.Email.Port must be a number.");
    }

    private EmailSecurity? ReadEmailSecurity()
    {
        if (Read("Email:Security") is not { } text)
            return null;
        if (Enum.TryParse<EmailSecurity>(text, ignoreCase: true, out var security))
            return security;

        throw new CertLifecycleException(
            ErrorKind.Configuration,
            "Notification.Email.Security must be StartTls, Tls or None."
        );
    }

    // "To" is one address or a list of them.
    private List<string> ReadRecipients()
    {
        List<string> recipients = [];
        if (Read("Email:To") is { } single)
            recipients.Add(single);

        for (var index = 0; index <= MaxRecipientIndex; index++)
        {
            if (Read($"Email:To:{index}") is { } listed)
                recipients.Add(listed);
        }

        return recipients;
    }

    private string? Read(string name)
    {
        var key = Prefix + name;
        return _unreadKeys.Remove(key) ? values[key] : null;
    }
}
