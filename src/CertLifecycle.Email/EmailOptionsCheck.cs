using System.Net;
using MimeKit;

namespace CertLifecycle.Email;

/// <summary>Validates the options of the e-mail notifier.</summary>
internal static class EmailOptionsCheck
{
    private const int MaxHostLength = 255;
    private const int MaxAddressLength = 512;
    private const int MaxRecipients = 100;

    public static IEnumerable<string> FindProblems(EmailOptions options)
    {
        if (options.Host?.Length > MaxHostLength || Uri.CheckHostName(options.Host) == UriHostNameType.Unknown)
            yield return "Host must be a host name or an address, without a port.";
        if (options.Port is < 1 or > IPEndPoint.MaxPort)
            yield return "Port must be from 1 to 65535.";
        if (!IsAddress(options.From))
            yield return "From must be an e-mail address.";
        if (options.To is not { Count: > 0 and <= MaxRecipients } || !options.To.All(IsAddress))
            yield return "To must have 1 to 100 e-mail addresses, each on its own.";

        var hasUserName = !string.IsNullOrEmpty(options.UserName);
        var hasPassword = !string.IsNullOrEmpty(options.Password);
        if (hasUserName != hasPassword)
            yield return "UserName and Password go together.";
        if (hasPassword && options.Security == EmailSecurity.None)
            yield return "Security is None, which would send the password in clear. Choose StartTls or Tls.";
    }

    private static bool IsAddress(string? text)
    {
        if (text is not { Length: <= MaxAddressLength } || text.Any(char.IsControl))
            return false;

        return MailboxAddress.TryParse(text, out var parsed) && parsed.Domain.Length > 0;
    }
}
