namespace CertLifecycle;

/// <summary>How the connection to the mail server is protected.</summary>
public enum EmailSecurity
{
    /// <summary>The server must offer STARTTLS.</summary>
    StartTls,

    /// <summary>TLS from the first byte.</summary>
    Tls,

    /// <summary>Not at all, for a relay that needs no password.</summary>
    None,
}

/// <summary>Where notifications are mailed.</summary>
public sealed class EmailOptions
{
    /// <summary>The mail server.</summary>
    public string? Host { get; set; }

    /// <summary>The default is 587, 465 or 25, according to <see cref="Security"/>.</summary>
    public int? Port { get; set; }

    /// <summary>
    /// The default is <see cref="EmailSecurity.Tls"/> on port 465, and otherwise <see cref="EmailSecurity.StartTls"/>.
    /// </summary>
    public EmailSecurity? Security { get; set; }

    /// <summary>The login, if the server wants one.</summary>
    public string? UserName { get; set; }

    /// <summary>Its password: a literal, <c>env:NAME</c> or <c>file:PATH</c>.</summary>
    public string? Password { get; set; }

    /// <summary>The sender's address.</summary>
    public string? From { get; set; }

    /// <summary>1 to 100 recipients.</summary>
    public IReadOnlyList<string> To { get; set; } = [];

    /// <summary>The roots to trust for this server, in PEM, in place of the machine's.</summary>
    public string? TrustedRootsFile { get; set; }
}
