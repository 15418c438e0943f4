using System.Text.Json.Nodes;

namespace CertLifecycle.Cli;

/// <summary>Hides the secrets in a definition that is about to be printed.</summary>
internal static class SecretMask
{
    private static readonly string[] SecretNameEndings =
    [
        "password",
        "passphrase",
        "secret",
        "token",
        "key",
        "authorization",
        "proxy",
        "serviceAccount",
    ];

    public static JsonObject ToMaskedJson(RenewalDefinition definition)
    {
        var json = definition.ToJson();
        foreach (var (_, value) in json)
        {
            if (value is JsonObject singleStep)
            {
                Mask(singleStep);
            }
            else if (value is JsonArray steps)
            {
                foreach (var step in steps.OfType<JsonObject>())
                    Mask(step);
            }
        }

        return json;
    }

    private static void Mask(JsonObject step)
    {
        foreach (var (name, value) in step.ToList())
        {
            if (IsSecret(step, name, $"{value}"))
                step[name] = "[secret]";
        }
    }

    private static bool IsSecret(JsonObject step, string name, string value)
    {
        switch (value.ToLowerInvariant().Split(':', 2))
        {
            case ["env" or "file", _]:
                return false;
            case ["enc" or "literal", _]:
                return true;
        }

        // The name counts too, since a secret that somebody has typed into a file has no prefix until the next run.
        var isWebhookUrl = name.Equals("url", StringComparison.OrdinalIgnoreCase) && $"{step["type"]}" == "webhook";
        return isWebhookUrl
            || SecretNameEndings.Any(ending => name.EndsWith(ending, StringComparison.OrdinalIgnoreCase));
    }
}
