namespace CertLifecycle.Cli;

/// <summary>The names in simple-acme's <c>settings.json</c>.</summary>
internal static class SimpleAcmeSettings
{
    /// <summary>
    /// Our name and value for a setting, which may be ours already. Null for one of simple-acme's that has no
    /// counterpart.
    /// </summary>
    public static (string Key, string Value)? Translate(string key, string value, Func<string, string> resolvePath) =>
        key.ToLowerInvariant().Split(':') switch
        {
            [
                "scheduledtask",
                "renewaldays"
                or "renewaldaysrange"
                or "renewalminimumvaliddays"
                or "renewaldisableserverschedule",
            ] => ($"Schedule:{key.Split(':')[1]}", value),
            ["scheduledtask", "startboundary" or "randomdelay" or "executiontimelimit"] or ["cache", "reusedays"] => (
                key.Split(':')[1],
                value
            ),
            ["execution", "defaultpreexecutionscript"] => ("PreExecutionScript", ShellQuote.ToRun(resolvePath(value))),
            ["execution", "defaultpostexecutionscript"] => (
                "PostExecutionScript",
                ShellQuote.ToRun(resolvePath(value))
            ),
            ["acme", "defaultbaseuri"] => ("Acme:Directory", value.EndsWith('/') ? $"{value}directory" : value),
            ["acme", "preferredissuer"] => ("Acme:PreferredChain", value),
            ["acme", "certificateprofile"] => ("Acme:Profile", value),
            ["proxy", "url"] when value != "[System]" && value != "[WinHttp]" => ("Acme:Proxy", value),
            ["notification", "email", .. var rest] => Mail(rest, key, value),
            ["notification", "computername"] => ("NodeName", value),
            ["notification", "script", "notifyonsuccess"] => null,
            ["notification", not ("script" or "webhook"), ..] and [_, .. var rest] => Mail(rest, key, value),
            [
                "client"
                or "ui"
                or "proxy"
                or "cache"
                or "scheduledtask"
                or "security"
                or "script"
                or "source"
                or "target"
                or "order"
                or "csr"
                or "store"
                or "installation"
                or "secrets"
                or "execution",
                _,
                ..,
            ] => null,
            [
                "acme",
                "defaultbaseuritest"
                or "defaultbaseuriimport"
                or "postasget"
                or "validateservercertificate"
                or "retrycount"
                or "retryinterval"
                or "maxdomains"
                or "publicsuffixlisturi",
            ] => null,
            ["validation", not ("warmup" or "warmuptimeout"), ..] => null,
            _ => (key, value),
        };

    private static (string, string)? Mail(string[] name, string key, string value) =>
        name switch
        {
            ["smtpserver"] => ("Notification:Email:Host", value),
            ["smtpport"] => ("Notification:Email:Port", value),
            ["smtpuser"] => ("Notification:Email:UserName", value),
            ["smtppassword"] => ("Notification:Email:Password", value),
            ["smtpsecure"] when value.Equals("false", StringComparison.OrdinalIgnoreCase) => (
                "Notification:Email:Security",
                "None"
            ),
            ["senderaddress"] => ("Notification:Email:From", value),
            ["receiveraddresses", var index] => ($"Notification:Email:To:{index}", value),
            ["smtpsecure" or "smtpsecuremode" or "sendername" or "emailonsuccess" or "notifyonsuccess"] => null,
            _ => (key, value),
        };
}
