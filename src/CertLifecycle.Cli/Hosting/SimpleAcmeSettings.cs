namespace CertLifecycle.Cli;

/// <summary>Translates the names in simple-acme's <c>settings.json</c> to ours.</summary>
internal static class SimpleAcmeSettings
{
    /// <summary>
    /// Our name and value for a setting, which may be ours already. Null for one of simple-acme's that has no
    /// counterpart.
    /// </summary>
    public static (string Key, string Value)? Translate(string key, string value, Func<string, string> resolvePath)
    {
        var parts = key.ToLowerInvariant().Split(':');
        var lastPart = key.Split(':')[^1];
        switch (parts)
        {
            case ["scheduledtask", "renewaldays" or "renewaldaysrange"]:
            case ["scheduledtask", "renewalminimumvaliddays" or "renewaldisableserverschedule"]:
                return ($"Schedule:{lastPart}", value);
            case ["scheduledtask", "startboundary" or "randomdelay" or "executiontimelimit"]:
            case ["cache", "reusedays"]:
                return (lastPart, value);
            case ["execution", "defaultpreexecutionscript"]:
                return ("PreExecutionScript", ShellQuote.ToRun(resolvePath(value)));
            case ["execution", "defaultpostexecutionscript"]:
                return ("PostExecutionScript", ShellQuote.ToRun(resolvePath(value)));
            case ["acme", "defaultbaseuri"]:
                return ("Acme:Directory", value.EndsWith('/') ? $"{value}directory" : value);
            case ["acme", "preferredissuer"]:
                return ("Acme:PreferredChain", value);
            case ["acme", "certificateprofile"]:
                return ("Acme:Profile", value);
            case ["proxy", "url"] when value is not ("[System]" or "[WinHttp]"):
                return ("Acme:Proxy", value);
            case ["notification", "computername"]:
                return ("NodeName", value);
            case ["notification", "email", ..]:
                return TranslateEmail(parts[2..], key, value);
            case ["notification", not ("script" or "webhook"), ..]:
                return TranslateEmail(parts[1..], key, value);
            default:
                return HasNoCounterpart(parts) ? null : (key, value);
        }
    }

    private static (string Key, string Value)? TranslateEmail(string[] name, string key, string value)
    {
        const string Email = "Notification:Email";
        var isFalse = value.Equals("false", StringComparison.OrdinalIgnoreCase);
        return name switch
        {
            ["smtpserver"] => ($"{Email}:Host", value),
            ["smtpport"] => ($"{Email}:Port", value),
            ["smtpuser"] => ($"{Email}:UserName", value),
            ["smtppassword"] => ($"{Email}:Password", value),
            ["smtpsecure"] when isFalse => ($"{Email}:Security", "None"),
            ["senderaddress"] => ($"{Email}:From", value),
            ["receiveraddresses", var index] => ($"{Email}:To:{index}", value),
            ["smtpsecure" or "smtpsecuremode" or "sendername" or "emailonsuccess" or "notifyonsuccess"] => null,
            _ => (key, value),
        };
    }

    private static bool HasNoCounterpart(string[] parts) =>
        parts switch
        {
            // Whole sections.
            ["client" or "ui" or "proxy" or "cache" or "scheduledtask" or "security" or "script", _, ..] => true,
            ["source" or "target" or "order" or "csr" or "store" or "installation", _, ..] => true,
            ["secrets" or "execution", _, ..] => true,

            // Single settings, in sections that we have too.
            ["acme", "defaultbaseuritest" or "defaultbaseuriimport" or "publicsuffixlisturi"] => true,
            ["acme", "postasget" or "validateservercertificate"] => true,
            ["acme", "retrycount" or "retryinterval" or "maxdomains"] => true,
            ["notification", "script", "notifyonsuccess"] => true,
            ["validation", not ("warmup" or "warmuptimeout"), ..] => true,
            _ => false,
        };
}
