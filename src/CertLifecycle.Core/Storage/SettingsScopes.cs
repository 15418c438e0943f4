namespace CertLifecycle.Storage;

/// <summary>Makes the scopes in which settings are read with this store's keys.</summary>
internal sealed class SettingsScopes(EngineEnvironment environment, SecretCipher cipher)
{
    public SettingsScope Create() => new(environment.BaseDirectory, cipher);
}
